package cli_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// listNoisy writes a model's cells to x.tns, with noise of 5% of their root mean square. About the share missing of the cells are NaN.
func (m plainModel) listNoisy(t *testing.T, r *rand.Rand, missing float64) {
	t.Helper()
	var squares, cells float64
	m.eachCell(func(_ []float64, value float64) { squares, cells = squares+value*value, cells+1 })
	m.list(t, "x.tns", func(value float64) (string, bool) {
		if r.Float64() < missing {
			return "NaN", true
		}
		return fmt.Sprint(value + 0.05*math.Sqrt(squares/cells)*r.NormFloat64()), true
	})
}

// column returns one column of a factor.
func (m plainModel) column(mode, component int) (values []float64) {
	for _, row := range m.factors[mode] {
		values = append(values, row[component])
	}
	return values
}

func square(x float64) float64 { return x * x }

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

// structured describes models of one structure. columns draws the columns of a component, and isMet tests a written model.
type structured struct {
	columns func(r *rand.Rand, component int) [][]float64
	isMet   func(m plainModel, component int) bool
}

func structures() map[string]structured {
	const rows = 20
	around := func(r *rand.Rand, middle []float64) [][]float64 {
		return [][]float64{drawn(12, r.NormFloat64), middle, drawn(10, r.NormFloat64)}
	}
	falling := func(values []float64) bool {
		return slices.IsSortedFunc(values, func(a, b float64) int { return cmp.Compare(b, a) })
	}
	equal := func(modes ...int) func(plainModel, int) bool {
		return func(m plainModel, c int) bool {
			return !slices.ContainsFunc(modes, func(mode int) bool { return !slices.Equal(m.column(mode, c), m.column(modes[0], c)) })
		}
	}
	return map[string]structured{
		"--constrain 2:unimodal": {
			func(r *rand.Rand, _ int) [][]float64 { return around(r, peak(rows, 3+14*r.Float64(), 2)) },
			func(m plainModel, c int) bool {
				top := slices.Index(m.column(1, c), slices.Max(m.column(1, c)))
				return slices.IsSorted(m.column(1, c)[:top+1]) && falling(m.column(1, c)[top:])
			},
		},
		"--constrain 2:increasing": {
			func(r *rand.Rand, _ int) [][]float64 {
				return around(r, slices.Sorted(slices.Values(drawn(rows, r.NormFloat64))))
			},
			func(m plainModel, c int) bool { return slices.IsSorted(m.column(1, c)) },
		},
		"--constrain 2:decreasing,2:nonneg": {
			func(r *rand.Rand, c int) [][]float64 {
				return around(r, peak(rows, 0, math.Pow(3, float64(c)+r.Float64()/2)))
			},
			func(m plainModel, c int) bool { return falling(m.column(1, c)) && slices.Min(m.column(1, c)) >= 0 },
		},
		"--constrain 2:orthogonal": {
			func(r *rand.Rand, c int) [][]float64 {
				place := -0.5
				return around(r, drawn(rows, func() float64 { place++; return math.Cos(math.Pi * place * float64(c+1) / rows) }))
			},
			func(m plainModel, c int) bool {
				return math.Abs(dot(m.column(1, c), m.column(1, (c+1)%len(m.weights)))) < 1e-10
			},
		},
		"--tie 1,3": {
			func(r *rand.Rand, _ int) [][]float64 {
				ends := drawn(15, r.NormFloat64)
				return [][]float64{ends, drawn(8, r.NormFloat64), ends}
			}, equal(0, 2),
		},
		"--tie 1,2,3 --nonneg": {func(r *rand.Rand, _ int) [][]float64 { return slices.Repeat([][]float64{drawn(14, r.Float64)}, 3) }, equal(0, 1, 2)},
	}
}

// ofTenPlanted demands that isFound holds for nine of ten seeds. With -short, the first success will do.
func ofTenPlanted(t *testing.T, what string, isFound func(r *rand.Rand) bool) {
	t.Helper()
	var missed []uint64
	for seed := range uint64(10) {
		if !isFound(rand.New(rand.NewPCG(seed, 29))) {
			missed = append(missed, seed)
		} else if testing.Short() {
			break
		}
	}
	if len(missed) > 1 {
		t.Errorf("%s: the planted models of the seeds %v were missed", what, missed)
	}
}

func TestPlantedShapesAndTiesAreFoundAndHoldExactly(t *testing.T) {
	const rank = 3
	inTempDir(t)
	for flags, s := range structures() {
		missing := 0.0
		ofTenPlanted(t, flags, func(r *rand.Rand) bool {
			missing = 0.3 - missing // every other tensor has missing cells
			var truth plainModel
			for component := range rank {
				truth.addComponent(s.columns(r, component)...)
			}
			truth.save(t, "truth")
			truth.listNoisy(t, r, missing)
			succeed(t, "decompose -r 3 --missing nan --force -o m x.tns "+flags)
			for component := range rank {
				if !s.isMet(written(t), component) {
					t.Errorf("%s does not hold in component %d", flags, component+1)
				}
			}
			return query(t, "score truth m").Score > 0.98
		})
	}
}

// At an even order, the components' norms differ widely, and the weakest must not die under the learned prior.
func TestASymmetricTensorOfOrder4WithNegativeWeightsAndMissingCellsIsFound(t *testing.T) {
	inTempDir(t)
	ofTenPlanted(t, "order 4", func(r *rand.Rand) bool {
		var truth plainModel
		for component, weight := range []float64{1, -1, 0.7, -0.6} {
			truth.addComponent(slices.Repeat([][]float64{drawn(12, r.NormFloat64)}, 4)...)
			truth.weights[component] = weight
		}
		truth.save(t, "truth")
		truth.listNoisy(t, r, 0.3)
		succeed(t, "decompose -r 4 --missing nan --tie 1,2,3,4 --force -o m x.tns")
		return query(t, "score truth m").Score > 0.98
	})
}

// The true columns are far from orthogonal, and a free row would let them stay so on the rows that have data.
func TestASliceWithoutDataDoesNotHelpColumnsToBeOrthogonal(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 2))
	plant(r, []int{9, 8, 7}, 2, r.Float64).listNoisy(t, r, 0)
	succeed(t, "decompose -r 2 -o free x.tns")
	for _, flags := range []string{"", "--ridge 0", "--ridge 0.01", "--ridge 0 --init free", "--loss huber --threshold 0.1 --ridge 0", "-m parafac2"} {
		command := "decompose -r 2 --constrain 3:orthogonal --force -o m x.tns " + flags
		want := query(t, "decompose -r 2 --constrain 3:orthogonal --drop 3:5 x.tns "+strings.TrimSuffix(flags, "--init free")).Fit
		near(t, flags+": the fit", query(t, command, "--mask", "m3 == 5").Fit, want, 0.01)
		if row := numbersIn(t, "m/mode3.txt")[4]; row[0] != 0 || row[1] != 0 {
			t.Errorf("%q: the row without data is %v", flags, row)
		}
	}
	holds(t, succeed(t, "decompose -r 2 --constrain 3:orthogonal x.tns --mask m3==5").stderr, "get rows of zeros")
	holds(t, succeed(t, "decompose -r 2 --constrain 3:orthogonal x.tns --mask m3>1").stderr, "fewer slices with data than the rank")
}

func TestAShapeOverWordsInAlphabeticalOrderGetsANotice(t *testing.T) {
	inTempDir(t)
	for doses, wanted := range map[[3]string]bool{{"low", "medium", "high"}: true, {"1 low", "2 medium", "3 high"}: false, {"Mon", "Tue", "Fri"}: false} {
		write(t, "x.csv", fmt.Sprintf("dose,b,v\n%s,1,1\n%s,1,2\n%s,2,3\n", doses[0], doses[1], doses[2]))
		for _, command := range []string{"decompose -r 1", "sweep --ranks 1 --holdout 0"} {
			if o := succeed(t, command+" --modes dose,b --value v --constrain dose:increasing x.csv"); strings.Contains(o.stderr, "alphabetical") != wanted {
				t.Errorf("%s, %q: %s", command, doses, o.stderr)
			}
		}
	}
}

func TestShapesThatCannotBeMetAreRefused(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{6, 3, 5}, 60, 1))
	refuse(t, 2, "too few for 4 orthogonal columns", "decompose -r 4 --constrain 2:orthogonal x.tns")
	refuse(t, 2, "orthogonal", "decompose -r 2 --nonneg --constrain 2:orthogonal x.tns")
	refuse(t, 2, "poor local optimum", "decompose -r 2 -m sts-cp --constrain 2:unimodal x.tns")
	refuse(t, 2, "increasing", "decompose -r 2 --constrain 2:unimodal,2:increasing x.tns")
}
