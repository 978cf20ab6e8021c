package format

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// ParquetMagic begins and ends a Parquet file, and EncryptedParquetMagic one whose footer is encrypted.
const (
	ParquetMagic          = "PAR1"
	EncryptedParquetMagic = "PARE"
)

// IsParquet reports whether a stream is a Parquet file, and not a text that begins with the same letters.
func IsParquet(s *stream.Stream) bool {
	if !s.StartsWith(ParquetMagic) && !s.StartsWith(EncryptedParquetMagic) {
		return false
	}
	head, _ := s.Peek(256) // a short file gives what it has
	return len(head) == len(ParquetMagic) || slices.ContainsFunc(head, func(c byte) bool { return c < ' ' && c != '\t' && c != '\n' && c != '\r' })
}

const (
	fromSpreadsheet = "save the sheet as CSV, or in Python: pandas.read_excel(path).to_csv('table.csv', index=False)"
	fromOctave      = "in Octave, load it and save('-v7', 'new.mat')"
	fromR           = "in R, write.csv(table, 'table.csv'), or for an array R.matlab::writeMat('x.mat', x = array)"
)

// unsupportedFormats lists formats that tensorcp recognises but does not read. Each has the magic bytes with which its files start,
// and advice on how to convert such a file.
var unsupportedFormats = []struct {
	name, remedy string
	magics       []string
}{
	{"an HDF5 or NetCDF file", "in Python: numpy.save('x.npy', h5py.File(path)['name'][...])", []string{"\x89HDF\r\n"}},
	{"a NetCDF file", "in Python: numpy.save('x.npy', xarray.open_dataset(path)['name'].values)", []string{"CDF\x01", "CDF\x02", "CDF\x05"}},
	{"an Excel workbook (.xls)", fromSpreadsheet, []string{"\xd0\xcf\x11\xe0"}},
	{
		"a Python pickle", "if you trust it, in Python: numpy.save('x.npy', pandas.read_pickle(path)), or for a table .to_csv('table.csv')",
		[]string{"\x80\x02", "\x80\x03", "\x80\x04", "\x80\x05"},
	},
	{"an R data file", fromR, []string{"RDX2\n", "RDX3\n", "X\n\x00\x00\x00"}},
	{"an Arrow or Feather file", "in Python: pandas.read_feather(path).to_parquet('table.parquet')", []string{"ARROW1\x00", "FEA1\x00"}},
	{"an SQLite database", "sqlite3 -csv -header PATH 'select * from name' > table.csv", []string{"SQLite format 3\x00"}},
	{"a Stata file", "in Python: pandas.read_stata(path).to_csv('table.csv', index=False)", []string{"<stata_dta>"}},
	{
		"HTML", "download the data itself, or in Python: pandas.read_html(path)[0].to_csv('table.csv')",
		[]string{"<!DOCTYPE ", "<!doctype ", "<html>", "<html ", "<table>", "<table "},
	},
	{"an Octave file", fromOctave, []string{"Octave-1-"}},
}

// opensJSON matches the start of a JSON object, or of an array of objects. It does not match a first line that has tabs, which may
// be a row of a table whose first cell is JSON.
var opensJSON = regexp.MustCompile(`^(\[\s*)?\{\s*"[^\t\n]*(\n|$)`)

const tarMagic, tarMagicAt = "ustar", 257

func unsupportedError(name, remedy string) error {
	return fmt.Errorf("this is %s, which tensorcp does not read; to convert it, %s", name, remedy)
}

// refuseUnsupported returns an error, with advice on converting the file, if a stream is in a format that tensorcp recognises but
// does not read.
func refuseUnsupported(s *stream.Stream) error {
	head, _ := s.Peek(s.Reader.Size())
	switch {
	// Octave's text format is refused only for an N-dimensional array. Its text of a plain matrix reads as FROSTT with comments.
	case s.StartsWith("# Created by Octave") && bytes.Contains(head, []byte("# ndims:")):
		return unsupportedError("Octave's text", fromOctave)
	case opensJSON.Match(head):
		return unsupportedError("JSON", "in Python: pandas.read_json(path).to_csv('table.csv'), with lines=True for a record on each line")
	case bytes.HasPrefix(head[min(len(head), tarMagicAt):], []byte(tarMagic)) && bytes.IndexByte(head[:tarMagicAt], 0) >= 0:
		return errors.New("this is a tar archive; unpack it, or pipe the file in it: tar -xOf PATH | tensorcp ... -")
	}
	for _, f := range unsupportedFormats {
		if slices.ContainsFunc(f.magics, s.StartsWith) {
			return unsupportedError(f.name, f.remedy)
		}
	}
	return nil
}

// unsupportedZipError returns the error for a zip archive that holds no NumPy array. It tells spreadsheets and PyTorch files by the
// names of their members.
func unsupportedZipError(members []*zip.File) error {
	has := func(part string) bool {
		return slices.ContainsFunc(members, func(member *zip.File) bool { return strings.Contains(member.Name, part) })
	}
	switch {
	case has("xl/"):
		return unsupportedError("an Excel workbook (.xlsx)", fromSpreadsheet)
	case has("content.xml"):
		return unsupportedError("an OpenDocument spreadsheet", fromSpreadsheet)
	case has("data.pkl"):
		return unsupportedError("a PyTorch pickle", "if you trust it, in Python: numpy.save('x.npy', torch.load(path).to_dense().numpy())")
	}
	return errors.New("this is a zip archive without NumPy arrays; unpack it, or pipe the file in it: unzip -p PATH | tensorcp ... -")
}

// RefuseNonTable returns an error if a stream that is to be read as a table is a zip archive, or is in a recognised format that
// tensorcp does not read. scratch is the folder for temporary files.
func RefuseNonTable(s *stream.Stream, scratch string) error {
	if !s.StartsWith(zipMagic) {
		return refuseUnsupported(s)
	}
	archive, err := openZip(s, scratch)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(archive.File, func(member *zip.File) bool { return strings.HasSuffix(member.Name, ".npy") }) {
		return fmt.Errorf("this is a file of NumPy arrays and not a table; leave %s out", setting.Modes)
	}
	return unsupportedZipError(archive.File)
}
