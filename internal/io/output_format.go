package io

import (
	"fmt"
	"path/filepath"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
)

// OutputFormat returns the format that the name of a tensor file to be written asks for.
func OutputFormat(path string) (string, error) {
	plain, compression := stream.SplitCompression(path)
	name, known := map[string]string{
		".tns": format.FROSTT, ".txt": format.FROSTT, ".sptensor": format.Sptensor,
		".bin": format.SplattBinary, ".tcx": format.Tcx, ".npy": format.Npy,
	}[strings.ToLower(filepath.Ext(plain))]
	switch {
	case path == stream.Stdio || strings.HasPrefix(path, "/dev/") && !known:
		return format.FROSTT, nil
	case !known:
		return "", fmt.Errorf("cannot tell a format from the name %s; end it in .tns, .sptensor, .bin, .npy or .tcx", path)
	case compression == ".bz2":
		return "", fmt.Errorf("tensorcp reads bzip2 but does not write it; end the name in .gz, .zst or .xz")
	case compression != "" && name == format.Tcx:
		return "", fmt.Errorf("a .tcx file is mapped, so it cannot be compressed; drop the %s", compression)
	}
	return name, nil
}
