package cli_test

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/io/npy"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

// saveArray writes a .npy file of float64, or with single of float32, in C order or in Fortran order.
func saveArray(t *testing.T, path string, x *dense.Tensor, single, fortran bool) {
	t.Helper()
	header := string(npy.Header(x.Shape().Dims))
	if fortran {
		header, x = strings.Replace(header, "False", "True ", 1), x.Reversed(testkit.Engine(1).Pool)
	}
	if single {
		header = strings.Replace(header, "<f8", "<f4", 1)
	}
	file := []byte(header)
	for _, value := range x.Data {
		if single {
			file = binary.LittleEndian.AppendUint32(file, math.Float32bits(float32(value)))
		} else {
			file = binary.LittleEndian.AppendUint64(file, math.Float64bits(value))
		}
	}
	testkit.Check(t, os.WriteFile(path, file, 0o666))
}

// loadArray reads a .npy file of float64 in C order.
func loadArray(t *testing.T, path string) *dense.Tensor {
	t.Helper()
	a := testkit.Must(npy.Open(strings.NewReader(read(path))))
	x := dense.New(a.Shape, nil)
	testkit.Check(t, a.ReadInto(nil, x.Data, func(int) {}))
	return x
}

// field returns the array of a function on an even grid over the unit cube.
func field(dims []int, at func(point []float64) float64) *dense.Tensor {
	x, point := dense.New(dims, nil), make([]float64, len(dims))
	for position := range x.Data {
		rest := position
		for mode, size := range slices.Backward(dims) {
			point[mode], rest = float64(rest%size)/float64(size-1), rest/size
		}
		x.Data[position] = at(point)
	}
	return x
}

// bubble is a ball that drifts and grows, as in a simulation.
func bubble(side, times int) *dense.Tensor {
	return field([]int{side, side, side, times}, func(p []float64) float64 {
		radius := math.Hypot(floats.Distance(p[:3], []float64{0.4 + 0.2*p[3], 0.5, 0.45}, 2), 0.1)
		return math.Tanh(8 * (radius - 0.2 - 0.15*p[3]))
	})
}

// errorOfReconstruction returns the relative error of the array that reconstruct writes for the model in the folder out.
func errorOfReconstruction(t *testing.T, x *dense.Tensor) float64 {
	t.Helper()
	succeed(t, "reconstruct --force --model out back.npy")
	return floats.Distance(loadArray(t, "back.npy").Data, x.Data, 2) / floats.Norm(x.Data, 2)
}

func TestCloseTuckerFitsAreAsAccurateAsAnSVD(t *testing.T) {
	inTempDir(t)
	smooth := field([]int{60, 60, 60}, func(p []float64) float64 { return 1 / (1 + p[0] + 2*p[1]*p[1] + 3*p[2]) })
	for _, c := range []struct {
		x     *dense.Tensor
		ranks string
		most  float64
	}{{smooth, "8", 1e-10}, {smooth, "12", 1e-13}, {bubble(48, 32), "24,20,20,16", 3e-8}} {
		saveArray(t, "x.npy", c.x, false, false)
		for _, method := range []string{"hooi", "hosvd"} {
			r := query(t, "decompose --force -o out --format npy x.npy -r "+c.ranks+" -m "+method)
			if got := errorOfReconstruction(t, c.x); got > c.most || math.Abs(1-r.Fit-got) > 1e-15 || r.Rounds > 2 {
				t.Errorf("%s at ranks %s: the error is %v after %d rounds, and the fit says %v", method, c.ranks, got, r.Rounds, 1-r.Fit)
			}
		}
	}
}

func TestMaxErrorHoldsForTheReconstruction(t *testing.T) {
	inTempDir(t)
	x := bubble(16, 10)
	saveArray(t, "x.npy", x, false, false)
	for i, bound := range []float64{0.1, 1e-3, 1e-6, 1e-9, 1e-12} {
		r := query(t, fmt.Sprint("decompose --force -o out x.npy --max-error ", bound, " -m ", []string{"hooi", "hosvd"}[i%2]))
		numbers := tensor.Cells(r.Rank) + 16*float64(r.Rank[0]+r.Rank[1]+r.Rank[2]) + 10*float64(r.Rank[3])
		if got := errorOfReconstruction(t, x); got > bound || r.Compression != 40960/numbers {
			t.Errorf("within %v: the error is %v at ranks %v, and the compression %v", bound, got, r.Rank, r.Compression)
		}
	}
	refuse(t, 1, "cannot be met", "decompose -m hosvd --max-error 1e-17 x.npy")
	refuse(t, 2, "give one of them", "decompose -m hosvd --max-error 0.1 -r 3 x.npy")
	refuse(t, 2, "use --method hosvd or hooi", "decompose --max-error 0.1 x.npy")
	refuse(t, 2, "does not go with --nonneg", "decompose -m hooi --nonneg --max-error 0.1 x.npy")
	t.Setenv("TENSORCP_RANK", "2")
	if r := query(t, "decompose -m hosvd --max-error 1e-3 x.npy"); r.Out != "x.hosvd-e0.001" || r.Fit < 0.999 {
		t.Errorf("with a rank in the environment: %+v", r)
	}
}

func TestMaxErrorOnALargeSparseTensor(t *testing.T) {
	inTempDir(t)
	succeed(t, "generate sparse --dims 3000,3000,3000 -r 7 --density 0.014 x.tcx")
	for _, method := range []string{"hooi", "hosvd"} {
		if r := query(t, "decompose x.tcx --max-error 1e-7 -m "+method); r.Fit < 1-1e-7 || !slices.Equal(r.Rank, []int{7, 7, 7}) {
			t.Errorf("%s: fit %v at ranks %v", method, r.Fit, r.Rank)
		}
	}
	write(t, "noise.tns", random([]int{3000, 3000, 3000}, 20_000, 1))
	refuse(t, 1, "leave an error of 0.9", "decompose noise.tns -m hosvd --max-error 0.01 --memory 60M")
}

func TestAnArrayGivesTheSameModelHoweverItIsStored(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	e := testkit.Engine(1)
	// In single precision the file is just large enough to be mapped.
	whole := model.Full(e, testkit.Tucker([]int{66, 65, 63}, []int{3, 3, 3}, 1))
	for name, change := range map[string]func(position int, value float64) float64{
		"complete":     func(_ int, value float64) float64 { return value },
		"tiny":         func(_ int, value float64) float64 { return 1e-15 * value },
		"empty slices": func(position int, value float64) float64 { return value * float64(min(1, position%63, position/63%65)) },
		"missing cells": func(position int, value float64) float64 {
			return []float64{math.NaN(), value, value, value, math.Copysign(0, -1)}[position%11%5]
		},
	} {
		x := dense.New(whole.Shape().Dims, nil)
		for position, value := range whole.Data {
			x.Data[position] = float64(float32(change(position, value)))
		}
		saveArray(t, "single.npy", x, true, false)
		saveArray(t, "fortran.npy", x, true, true)
		saveArray(t, "double.npy", x, false, false)
		succeed(t, "convert --force double.npy x.tcx")
		methods := []string{"hooi", "als"}
		if name != "missing cells" {
			methods = append(methods, "cprand", "tucker-lev")
		}
		for _, method := range methods {
			want := ""
			for _, file := range []string{"x.tcx", "single.npy", "fortran.npy", "double.npy"} {
				succeed(t, "decompose -r 3 --iters 3 --force -o out -m "+method+" "+file)
				if want = cmp.Or(want, modelBytes(t, "out")); modelBytes(t, "out") != want {
					t.Errorf("%s, %s: %s gives another model", name, method, file)
				}
			}
		}
	}
}

func TestAMappedArrayNeedsNoMemoryAndIsStillChecked(t *testing.T) {
	inTempDir(t)
	x := model.Full(testkit.Engine(1), testkit.Tucker([]int{60, 60, 60}, []int{2, 2, 2}, 1))
	saveArray(t, "x.npy", x, false, false)
	if o := succeed(t, "info -r 2 x.npy"); !strings.Contains(o.stdout, "cached as room allows") {
		t.Errorf("the file is not mapped:\n%s", o.stdout)
	}
	x.Data[61] = math.Inf(-1)
	saveArray(t, "x.npy", x, false, false)
	refuse(t, 1, "the value at (1, 2, 2), counting from 1, is -Inf", "info x.npy")
}
