# A priority queue and a hash table of fixed capacity. Their owners allocate them, and must not
# overfill them.

from libc.stdint cimport uint64_t
from libc.string cimport memset

cdef enum:
    EMPTY_KEY = 0  # marks a free slot, so no item may have it
    NOT_FOUND = -1

cdef struct Entry:
    double priority
    long long item

cdef struct Queue:  # a binary heap, with the lowest priority first
    Entry *entries
    Py_ssize_t count

cdef struct Table:  # open addressing with linear probing
    uint64_t *keys
    int *items
    uint64_t size  # a power of two


cdef inline void push(Queue *queue, double priority, long long item) noexcept nogil:
    cdef Py_ssize_t at = queue.count
    cdef Py_ssize_t parent
    queue.count += 1
    while at > 0:
        parent = (at - 1) // 2
        if not queue.entries[parent].priority > priority:
            break
        queue.entries[at] = queue.entries[parent]
        at = parent
    queue.entries[at] = Entry(priority, item)


cdef inline long long peek(const Queue *queue) noexcept nogil:
    return queue.entries[0].item


cdef inline long long pop(Queue *queue) noexcept nogil:
    cdef long long first = peek(queue)
    queue.count -= 1
    cdef Entry last = queue.entries[queue.count]
    cdef Py_ssize_t at = 0
    cdef Py_ssize_t child = 1
    while child < queue.count:
        # Where there is no second child, this reads `last`, which is still in its old place.
        if queue.entries[child + 1].priority < queue.entries[child].priority:
            child += 1
        if last.priority <= queue.entries[child].priority:
            break
        queue.entries[at] = queue.entries[child]
        at = child
        child = 2 * at + 1
    queue.entries[at] = last
    return first


cdef inline uint64_t mix(uint64_t value) noexcept nogil:
    """A one-to-one hash, in which every bit of the result depends on every bit of the value.

    It is the finaliser of SplitMix64: Steele, Lea and Flood, "Fast Splittable Pseudorandom Number
    Generators" (2014).
    """
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline void reset(Table *table, uint64_t size) noexcept nogil:
    table.size = size
    memset(table.keys, EMPTY_KEY, size * sizeof(uint64_t))


cdef inline int find(const Table *table, uint64_t key) noexcept nogil:
    """The item under the key, or NOT_FOUND."""
    cdef uint64_t at = _slot(table, key)
    if table.keys[at] == EMPTY_KEY:
        return NOT_FOUND
    return table.items[at]


cdef inline bint claim(Table *table, uint64_t key, int item) noexcept nogil:
    """Store the item unless the key is taken, and say whether it was stored."""
    cdef uint64_t at = _slot(table, key)
    if table.keys[at] != EMPTY_KEY:
        return False
    table.keys[at] = key
    table.items[at] = item
    return True


cdef inline uint64_t _slot(const Table *table, uint64_t key) noexcept nogil:
    """The slot that holds the key, or else the free one where it belongs."""
    cdef uint64_t mask = table.size - 1
    cdef uint64_t at = mix(key) & mask
    while table.keys[at] != EMPTY_KEY and table.keys[at] != key:
        at = (at + 1) & mask
    return at
