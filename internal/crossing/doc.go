// Package crossing has only tests. They draw a small tensor and a set of options from a seed, run tensorcp on them, and hold the files
// that it writes to a plain oracle. The losses, the constraints, the methods and the starts come from the program's own tables, and so
// do the value of a loss at one cell and the value of a penalty on one factor, which the tests of their own packages check.
//
// go test runs enough draws to try every pair of choices. To run thousands, use make crossing.
package crossing
