package stream

import (
	"bufio"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// DecodeText drops a byte-order mark, and converts UTF-16 and UTF-32 to UTF-8. It reports whether the first bytes identified the
// encoding.
func (s *Stream) DecodeText() bool {
	head, _ := s.Peek(4)
	var from encoding.Encoding
	switch {
	case s.StartsWith("\xef\xbb\xbf"):
		_, _ = s.Discard(3)
		return true
	case s.StartsWith("\xff\xfe\x00\x00"), s.StartsWith("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case s.StartsWith("\xff\xfe"), s.StartsWith("\xfe\xff"), len(head) == 4 && head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if from != nil {
		s.Reader = bufio.NewReaderSize(from.NewDecoder().Reader(s.Reader), 64<<10)
		s.File = nil
	}
	return from != nil
}

// ReadText returns a small text file as UTF-8 with LF line ends, however it was saved.
func ReadText(path string) (string, error) {
	s, err := Open(path, nil)
	if err != nil {
		return "", err
	}
	defer s.Close()
	s.DecodeText()
	var all strings.Builder
	all.Grow(s.Size)
	_, err = io.Copy(&all, s.Reader)
	text := strings.ReplaceAll(strings.ReplaceAll(all.String(), "\r\n", "\n"), "\r", "\n")
	return legacyToUTF8(strings.TrimRight(text, "\x1a")), s.Wrap(err)
}

// legacyToUTF8 reads text that is not UTF-8 as Windows-1252, the usual code page of old spreadsheets.
func legacyToUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	decoded, _ := charmap.Windows1252.NewDecoder().String(text) // every byte is valid in Windows-1252
	return decoded
}
