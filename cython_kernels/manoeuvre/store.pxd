# A priority queue and a hash table of fixed capacity. Their owners allocate them and must not overfill them.

from libc.stdint cimport uint64_t
from libc.string cimport memset

cdef struct Entry:
    double priority
    long long item

cdef struct Queue:
    Entry *entries
    Py_ssize_t count

cdef struct Table:  # open addressing, with the key 0 for an empty slot
    uint64_t *keys
    int *items
    uint64_t size  # a power of two


cdef inline void push(Queue *queue, double priority, long long item) noexcept nogil:
    cdef Py_ssize_t at = queue.count
    queue.count += 1
    while at and queue.entries[(at - 1) >> 1].priority > priority:
        queue.entries[at] = queue.entries[(at - 1) >> 1]
        at = (at - 1) >> 1
    queue.entries[at] = Entry(priority, item)


cdef inline long long pop(Queue *queue) noexcept nogil:
    queue.count -= 1
    cdef long long first = queue.entries[0].item
    cdef Py_ssize_t at = 0, child = 1
    cdef Entry last = queue.entries[queue.count]
    while child < queue.count:
        child += queue.entries[child + 1].priority < queue.entries[child].priority
        if last.priority <= queue.entries[child].priority:
            break
        queue.entries[at] = queue.entries[child]
        at, child = child, 2 * child + 1
    queue.entries[at] = last
    return first


cdef inline uint64_t mix(uint64_t value) noexcept nogil:
    """SplitMix64's finaliser: one to one, and every bit of the result depends on every bit of the value."""
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline void empty(Table *table, uint64_t size) noexcept nogil:
    table.size = size
    memset(table.keys, 0, size * sizeof(uint64_t))


cdef inline uint64_t _slot(const Table *table, uint64_t key) noexcept nogil:
    cdef uint64_t at = mix(key) & (table.size - 1)
    while table.keys[at] and table.keys[at] != key:
        at = (at + 1) & (table.size - 1)
    return at


cdef inline int find(const Table *table, uint64_t key) noexcept nogil:
    """The item under the key, or -1."""
    cdef uint64_t at = _slot(table, key)
    return table.items[at] if table.keys[at] else -1


cdef inline bint claim(Table *table, uint64_t key, int item) noexcept nogil:
    """Store the item unless the key is taken, and say whether it was stored."""
    cdef uint64_t at = _slot(table, key)
    if table.keys[at]:
        return False
    table.keys[at], table.items[at] = key, item
    return True
