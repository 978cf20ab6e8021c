package kernel

// On ARM the library's own assembly unpacks the numbers.
var vectorUnpack, vectorSelect = unpack, selectRange
