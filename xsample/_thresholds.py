"""The sizes at which a call changes its route. Read each as `thresholds.NAME`, where it is used.

A size is *tuned* by timing, *derived* from something else, or *frozen* because draws depend on it.
To move a tuned size may change the last digits of results, but not their accuracy.
"""

# Up to this many values are checked sooner as a Python list than as an array. Tuned.
MOST_LISTED = 32

# Uniforms

# A generator gives 64 bits to each of fewer draws than this, and to more, one key of the stream.
# Frozen: users' draws depend on it.
KEYED_FROM = 2**14
# A design with more rows than this makes each column's key once, outside the fused loop. Tuned.
FEW_DESIGN_ROWS = 16

# Tables

# A kept table of counts is built again as it is asked for more quantiles, up to this many. Tuned.
MOST_COUNTED_QUANTILES = 2**23
# Rows of up to this many masses are added up within the kernel that reads them, if it reads no more
# than so many entries in all, or each row once or twice. Tuned.
SHORT_ROW, MOST_FOLDED_ENTRIES = 64, 2**14
# The quantiles of each parameter set that pay for a table of a family that writes only its CDF.
# Tuned.
POLYNOMIAL_TABLE_FROM = 2**16
# The quantiles of each shape that pay for a gamma's or beta's table, if every node is solved for.
# An eighth as many pay for one whose nodes are interpolated. Tuned.
LINK_TABLE_FROM = 2**15
# A table of counts takes the time of this many searches for a quantile, and of one more for each
# mass. Tuned.
COUNT_TABLE_FROM = 2**9
# For so many Poisson or binomial draws that need no search, a table saves the time of one. Tuned.
ESTIMATES_PER_SEARCH = 128
# From this many draws on, a table of counts is built even if it may hold only a part of them. Where
# values cannot be read it is paid for in full, and has one mass for so many draws. Tuned.
PART_TABLE_FROM, DRAWS_PER_BLIND_MASS = 2**16, 64
# A mixture's components get nodes to start its search from, if each can have this many. Tuned.
MIXTURE_NODES_FROM = 64
# Up to this many components, a mixture's search starts in the right one. Ranking them takes
# quadratic time. Tuned.
MOST_RANKED_COMPONENTS = 16
# From this many masses in all, a few draws walk through blocks in place of running sums. Tuned.
BLOCK_SUMS_FROM = 2**11
# A truncated table is copied for each pair of bounds, up to this many entries in all. Tuned.
MOST_COPIED_ENTRIES = 2**20
# From this many values on, a kernel searches a table through a guide table. Tuned.
GUIDE_FROM = 2**12

# Kernels on the CPU

# Without a compiler, larger calls run in blocks of this many elements. Derived: a block of float64
# stays below the 128 KiB from which malloc asks the operating system for memory.
BLOCK = 2**14 - 64
# A formula with a user's function is traced in every call, which pays from this size on. Tuned.
RETRACED_FROM = 2**14
# From this many elements on, a formula of at least so many operations is traced anew with its
# small arrays in hand, so that NumPy does once what depends on them alone. Tuned.
PRECOMPUTED_FROM, PRECOMPUTED_OPERATIONS = 2**20, 300
# The least work, in elements times operations, that is worth a thread of its own. Tuned.
WORK_PER_THREAD = 2**25
# From this many elements on, a batch of tables is read in strips of about so many bytes. Tuned.
IN_STRIPS_FROM, STRIP_BYTES = 2**15, 2**18
# More numbers than this leave the cache between two of NumPy's operations, so a multivariate
# normal's are multiplied in blocks. Tuned.
CACHED_NUMBERS = 2**14

# JAX

# From this many elements on, our own `log` repays its longer compilation. Tuned.
JAX_INLINED_LOG_FROM = 2**9
# Among more elements than this, those that need a costly function are picked out, in batches of at
# least this many. Tuned.
JAX_SPARSE_BATCH = 2**11
# A branch with this many operations for each result is worth splitting a loop for. Tuned.
JAX_LONG_BRANCH = 128

# torch

# From this many elements on, no derivative is kept for the backward pass. The second limit is for
# a table that is differentiated, since searching it again would cost most of the time. Tuned.
TORCH_RECOMPUTED_FROM, TORCH_SEARCHED_AGAIN_FROM = 2**14, 2**20
# From this many gradients of one shape on, they are stacked and reduced by one sum. Tuned.
TORCH_STACKED_FROM = 6
# Up to this many elements, a tensor is copied to NumPy sooner than it is viewed. Tuned.
TORCH_MOST_COPIED = 2**13
# A formula of up to this many operations is left for `torch.compile` to fuse, or to the operations
# of a device that has no kernels. The portable stream alone has more. Tuned, on the CPU.
TORCH_SHORT_FORMULA = 160
# A GPU's thread takes several elements of a formula with fewer operations than this and no loop.
# Not tuned.
GPU_LIGHT_FORMULA = 600
# `MOST_FOLDED_ENTRIES` on a GPU, where a table takes some 16 more launches. Not tuned.
GPU_MOST_FOLDED_ENTRIES = 2**22
