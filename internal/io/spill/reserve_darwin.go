package spill

import "os"

// reserve extends a file by real blocks, so that a full disk is an error now and not a fault when the mapping is written.
func reserve(file *os.File, offset, length int) error { return writeZeros(file, offset, length) }
