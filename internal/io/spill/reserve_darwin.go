package spill

import "os"

// reserve allocates disk blocks for a range of a file, so that a full disk gives an error here and not a SIGBUS when the mapping is
// written.
func reserve(file *os.File, offset, length int) error { return writeZeros(file, offset, length) }
