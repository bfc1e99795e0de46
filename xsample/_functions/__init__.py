"""Calling, checking and copying a user's function.

What a function means is its value at one point. `calling` has the ways to get that for a whole
array, and `checks` tells whether a way is right. A builder settles its way once, in a
`UserFunction`. `Transformed` and `expect`, whose backend may differ from call to call, `apply`.
"""
