package io

import (
	"bytes"
	"math"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// alone is a pool of one thread, which keeps the fuzzer's coverage repeatable.
var alone = par.NewPool(1)

// FuzzTensorFiles covers the headers of every text format, NumPy, MATLAB and SPLATT binary. A tensor that can be read and indexed
// must have a positive, finite norm.
func FuzzTensorFiles(f *testing.F) {
	for _, c := range sameTensorCases() {
		f.Add([]byte(c.content), uint8(0))
	}
	for _, content := range bundles() {
		f.Add(content, uint8(0))
	}
	for _, c := range refusalCases() {
		f.Add([]byte(c.content[:min(200, len(c.content))]), uint8(1))
	}
	f.Fuzz(func(t *testing.T, content []byte, style uint8) {
		o := format.Options{
			Stdin:    bytes.NewReader(content),
			Limit:    64 << 20,
			NoValues: style&4 != 0,
			Header:   []format.Header{format.HeaderAuto, format.HeaderAuto, format.HeaderYes, format.HeaderNo}[style%4],
		}
		source, err := Open(alone, stream.Stdio, o)
		if err != nil || source.Sort(alone) != nil {
			return
		}
		if x, err := source.Index(alone, Form{}, func(float64) {}); err == nil && !(x.Shape().Norm > 0 && x.Shape().Norm < math.Inf(1)) {
			t.Errorf("norm %v", x.Shape().Norm)
		}
	})
}
