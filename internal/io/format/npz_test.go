package format_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/testkit"
)

// zipOf returns a zip archive, given the name and then the content of each member.
func zipOf(members ...string) string {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for member := range slices.Chunk(members, 2) {
		testkit.Must(testkit.Must(w.Create(member[0])).Write([]byte(member[1])))
	}
	testkit.Must(0, w.Close())
	return archive.String()
}

func vector(values ...float64) string { return doubles(fmt.Sprint(len(values), ","), values...) }

// scipyMatrix returns a 2 × 3 matrix with the values 5, 6 and 7, as scipy.sparse.save_npz stores a compressed layout.
func scipyMatrix(layout, indices, pointers string) string {
	return zipOf("format.npy", npyFile("|S3", "False", "", layout), "shape.npy", vector(2, 3), "data.npy", vector(5, 6, 7),
		"indices.npy", indices, "indptr.npy", pointers)
}

func scipyCSR() string { return scipyMatrix("csr", vector(1, 0, 2), vector(0, 1, 3)) }

// pydataCOO returns a 2 × 3 × 2 tensor with the values of the example, as pydata/sparse stores coordinates.
func pydataCOO(coords string, fill float64) string {
	return zipOf("shape.npy", vector(2, 3, 2), "data.npy", vector(0.5, -3, 1000), "coords.npy", coords, "fill_value.npy", doubles("", fill))
}

// pydataGCXS returns the example as pydata/sparse stores it with its first mode compressed, but names axis as the compressed mode.
func pydataGCXS(axis float64) string {
	return zipOf("shape.npy", vector(2, 3, 2), "data.npy", vector(0.5, -3, 1000), "indices.npy", vector(0, 3, 4), "indptr.npy", vector(0, 2, 3),
		"compressed_axes.npy", vector(axis))
}

var exampleCoords = doubles("3, 3", 0, 0, 1, 0, 1, 2, 0, 1, 0)

// The files in testdata cover each sparse layout as its library writes it. These cases cover the variations.
var npzCases = []readCase{
	{name: "one array", content: zipOf("x.npy", doubles("2, 3", 1, 2, 3, 4, 5, 6)), want: byRows, format: format.Npz},
	{
		name: "the array of the highest order", content: zipOf("v.npy", vector(1, 2), "m.npy", doubles("2, 3", 1, 2, 3, 4, 5, 6), "notes.txt", ""),
		want: byRows, notice: `of its 2 variables, read "m" (2 x 3)`,
	},
	{name: "a compressed mode", content: pydataGCXS(0), want: example},
	{name: "an empty row", content: scipyMatrix("csr", vector(0, 1, 2), vector(0, 0, 3)), want: "[2 3]\n2 1 5\n2 2 6\n2 3 7\n"},
	{name: "coordinates in Fortran order", content: pydataCOO(npyFile("<f8", "True", "3, 3", littleEndian(0.0, 0, 0, 0, 1, 1, 1, 2, 0)), 0), want: example},
	{name: "unlisted cells that are NaN", content: pydataCOO(exampleCoords, math.NaN()), options: missingUnlisted, want: example},
}

var npzRefusals = []badCase{
	{scipyCSR()[:100], defaults, "lacks its directory"},
	{zipOf("x.npy", doubles("1048576, 1048576")), defaults, `variable "x": the header declares 1099511627776 cells`},
	{zipOf("x.npy", npyFile("<U3", "False", "2, 2", "")), defaults, `no array of real numbers in "x" (not real numbers)`},
	{scipyMatrix("bsr", vector(1, 0, 2), vector(0, 1, 3)), defaults, `the layout "bsr"`},
	{scipyMatrix("csr", vector(1, 0, 3), vector(0, 1, 3)), defaults, "entry 3 has the index 3 in mode 2, which has 3 indices from 0"},
	{scipyMatrix("csr", vector(1, 0, -1), vector(0, 1, 3)), defaults, "entry 3 has the index -1 in mode 2"},
	{scipyMatrix("csr", vector(1, 0, 1.5), vector(0, 1, 3)), defaults, "does not fit its description"},
	{pydataGCXS(0.5), defaults, "does not fit its description"},
	{pydataGCXS(-1), defaults, "does not fit its description"},
	{pydataGCXS(3), defaults, "does not fit its description"},
	{scipyMatrix("csr", vector(1, 0, 2), vector(0, 1, 2, 3)), defaults, "entry 3 has the index 2 in mode 1"},
	{scipyMatrix("csr", vector(1, 0), vector(0, 1, 3)), defaults, "does not fit its description"},
	{scipyMatrix("csr", vector(1, 0, 2), vector(0, 1, 2)), defaults, "does not fit its description"},
	{scipyMatrix("csr", vector(1, 0, 2), vector(0, 4, 3)), defaults, "does not fit its description"},
	{scipyMatrix("csr", vector(1, 0, 2), vector(0, 1.5, 3)), defaults, "does not fit its description"},
	{scipyMatrix("csr", vector(1, 0, 2), vector(0, math.NaN(), 3)), defaults, "does not fit its description"},
	{pydataCOO(doubles("2, 3", 0, 0, 1, 0, 1, 2), 0), defaults, "does not fit its description"},
	{pydataCOO(doubles("3, 3", 0, 0, 1, 0, 1, 2, 0, 0.5, 0), 0), defaults, "entry 2 has the index 0.5 in mode 3"},
	{pydataCOO(exampleCoords, math.NaN()), defaults, "pass --missing unlisted"},
	{pydataCOO(exampleCoords, 1), defaults, "does not list are 1; they must be 0"},
}

func TestNpzArchivesAreRead(t *testing.T) { checkReads(t, npzCases) }

func TestBadNpzArchivesAreRefused(t *testing.T) { checkRefusals(t, npzRefusals) }

func TestACompressedArrayLargerThanMemoryIsRefusedBeforeItIsRead(t *testing.T) {
	zeros := zipOf("x.npy", npyFile("<f8", "False", "1024, 1024", strings.Repeat("\x00", 8<<20)))
	checkRefusals(t, []badCase{{zeros, format.Options{Limit: 1 << 20}, "needs about 8 MiB"}})
}
