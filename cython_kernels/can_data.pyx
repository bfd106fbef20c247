"""Signals and checksums in a CAN frame's data. Bits are numbered 8 * byte + bit, as a DBC file numbers them."""

from libc.math cimport fabs, isfinite, ldexp, nearbyint
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from cython_kernels.layout cimport require

cdef double MAX_FLOAT = 1e9  # no reading is this large, and the estimator would overflow on a much larger one

cdef enum Kind:
    CRC8_J1850, CRC8_J1850_DATA, TOYOTA, SUM8, XOR8, XOR4

KINDS = {
    "crc8_j1850": CRC8_J1850,
    "crc8_j1850_data": CRC8_J1850_DATA,
    "toyota": TOYOTA,
    "sum8": SUM8,
    "xor8": XOR8,
    "xor4": XOR4,
}


cdef class Field:
    """One signal: value = raw * scale + offset. `bits` are its places in the data, the least significant first."""

    cdef readonly uint64_t mask
    cdef readonly double scale
    cdef double offset
    cdef bint is_signed, is_float
    cdef int length, last_byte
    cdef int places[64]

    def __init__(self, bits, bint is_signed, bint is_float, double scale, double offset):
        require(0 < len(bits) <= 64 and min(bits) >= 0, "a signal has 1 to 64 bits")
        require(not is_float or len(bits) in (32, 64), "a float has 32 or 64 bits")
        self.length, self.last_byte, self.mask = len(bits), max(bits) // 8, 2 ** <object>len(bits) - 1
        self.is_signed, self.is_float, self.scale, self.offset = is_signed, is_float, scale, offset
        for index in range(self.length):
            self.places[index] = bits[index]

    cpdef uint64_t raw(self, bytes data) except? 0:
        cdef const uint8_t *at = data
        cdef uint64_t raw = 0
        cdef int k
        require(self.last_byte < len(data), "the signal lies beyond the data")
        for k in range(self.length):
            raw |= <uint64_t>(at[self.places[k] >> 3] >> (self.places[k] & 7) & 1) << k
        return raw

    cpdef put(self, bytearray data, uint64_t raw):
        """Sets the signal's bits, which must have been zero, to the low bits of `raw`."""
        cdef uint8_t *at = data
        cdef int k
        require(self.last_byte < len(data), "the signal lies beyond the data")
        for k in range(self.length):
            at[self.places[k] >> 3] |= (raw >> k & 1) << (self.places[k] & 7)

    def read(self, bytes data):
        """None for a float that is not finite, or is absurdly large."""
        cdef uint64_t raw = self.raw(data)
        cdef double number = raw
        if self.is_float:
            number = as_float(raw, self.length)
            if not fabs(number) < MAX_FLOAT:
                return None
        elif self.is_signed and raw >> self.length - 1:
            number = <int64_t>(raw | ~self.mask)
        return number * self.scale + self.offset

    def write(self, bytearray data, double value):
        """As `put`. A value that does not fit stops at the signal's end, and one that is not finite raises."""
        cdef double number = (value - self.offset) / self.scale, whole = nearbyint(number)
        cdef double beyond = ldexp(1, self.length - self.is_signed)
        cdef uint64_t highest = self.mask >> self.is_signed
        require(isfinite(number), "a signal cannot carry a value that is not finite")
        if self.is_float:
            self.put(data, float_bits(number, self.length))
        elif whole >= beyond:
            self.put(data, highest)
        elif whole >= 0:
            self.put(data, <uint64_t>whole)
        elif self.is_signed:
            self.put(data, <uint64_t><int64_t>max(whole, -beyond))


cdef class Checksum:
    """A whole byte, or for `xor4` half of one, that begins at `first_bit` and covers all the other bits."""

    cdef Kind kind
    cdef uint32_t frame_id
    cdef int byte, shift
    cdef uint8_t mask

    def __init__(self, str kind, uint32_t frame_id, int first_bit):
        self.kind, self.frame_id = KINDS[kind], frame_id
        require(first_bit >= 0 and first_bit % (4 if self.kind == XOR4 else 8) == 0, "the checksum is not aligned")
        self.byte, self.shift = first_bit // 8, first_bit % 8
        self.mask = 0xF << self.shift if self.kind == XOR4 else 0xFF

    def holds(self, bytes data):
        cdef const uint8_t *at = data
        return self.byte < len(data) and at[self.byte] & self.mask == self.wanted(at, len(data))

    def seal(self, bytearray data):
        cdef uint8_t *at = data
        require(self.byte < len(data), "the checksum lies beyond the data")
        at[self.byte] = at[self.byte] & ~self.mask | self.wanted(at, len(data))

    cdef uint8_t wanted(self, const uint8_t *data, Py_ssize_t size) noexcept nogil:
        cdef uint8_t crc = 0xFF, total = 0, parity = data[self.byte] & ~self.mask
        cdef Py_ssize_t k
        for k in range(4):
            if self.kind == CRC8_J1850:  # the id is covered too, so that a frame is valid under one id only
                crc = j1850(crc, self.frame_id >> 8 * k)
            elif self.kind == TOYOTA:
                total += self.frame_id >> 8 * k
        for k in range(size):
            if k != self.byte:
                crc, total, parity = j1850(crc, data[k]), total + data[k], parity ^ data[k]
        if self.kind == TOYOTA:
            return total + size
        if self.kind == SUM8:
            return total
        if self.kind == XOR8:
            return parity
        if self.kind == XOR4:
            return (parity >> 4 ^ parity & 0xF) << self.shift
        return ~crc


cdef inline uint8_t j1850(uint8_t crc, uint8_t byte) noexcept nogil:
    cdef int _
    crc ^= byte
    for _ in range(8):
        crc = crc << 1 ^ (crc >> 7) * 0x1D
    return crc


cdef inline double as_float(uint64_t raw, int length) noexcept nogil:
    cdef uint32_t low = raw
    cdef float single
    cdef double number
    memcpy(&single, &low, 4)
    memcpy(&number, &raw, 8)
    return single if length == 32 else number


cdef inline uint64_t float_bits(double number, int length) noexcept nogil:
    cdef float single = min(max(number, -3.4e38), 3.4e38)
    cdef uint32_t low
    cdef uint64_t raw
    memcpy(&low, &single, 4)
    memcpy(&raw, &number, 8)
    return low if length == 32 else raw
