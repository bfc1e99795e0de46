from concurrent.futures import ThreadPoolExecutor

from xsample._store import Store


def test_the_oldest_entries_go_first():
    store = Store(3)
    for key in (1, 2, 3, 1, 4):
        assert store.put(key, -key) == -key
    assert list(store.items()) == [(3, -3), (1, -1), (4, -4)]


def test_bytes_are_bounded_too():
    store = Store(10, most_bytes=100)
    for key in range(4):
        store.put(key, None, 40)
    assert list(store) == [2, 3]
    assert store.put("too large", 5, 101) == 5
    assert not store


def test_threads_may_write_at_once():
    store = Store(8, most_bytes=64)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda k: store.put(k, k, 4), range(4000))) == list(range(4000))
    assert 0 < len(store) <= 8
