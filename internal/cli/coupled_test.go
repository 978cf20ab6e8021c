package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

type coupledReply struct {
	reply
	Coupled []struct {
		Input string
		Fit   float64
	}
}

const coupledColumns = " --modes subject,test,visit --value x "

// plantCoupled writes a model's cells to x.csv, but those of the first four subjects to hidden.csv. It writes a matrix to y.csv, which lacks
// the last five subjects and has its rows in reverse. It returns the matrix by its labels, with NaN in its missing cells.
func plantCoupled(t *testing.T, r *rand.Rand) (matrix map[string][]float64) {
	t.Helper()
	const subjects, hidden, lacking, noise = 24, 4, 5, 0.1
	truth := plant(r, []int{subjects, 9, 8}, 3, r.NormFloat64)
	files := map[bool]string{false: "subject,test,visit,x\n", true: "subject,test,visit,x\n"}
	truth.eachCell(func(cell []float64, value float64) {
		if cell[0] > hidden {
			value += noise * r.NormFloat64()
		}
		files[cell[0] <= hidden] += fmt.Sprintf("s%02.0f,t%v,v%v,%v\n", cell[0], cell[1], cell[2], value)
	})
	write(t, "x.csv", files[false])
	write(t, "hidden.csv", files[true])

	columns, text := plant(r, []int{9}, 3, r.NormFloat64).factors[0], "subject,a,b,c,d,e,f,g,h,i\n"
	matrix = map[string][]float64{}
	for subject, row := range slices.Backward(truth.factors[0][:subjects-lacking]) {
		name := fmt.Sprintf("s%02d", subject+1)
		text += name
		for _, column := range columns {
			value := dot(row, column) + noise/2*r.NormFloat64()
			if r.Float64() < 0.1 {
				value = math.NaN()
			}
			matrix[name], text = append(matrix[name], value), text+strings.Replace(fmt.Sprint(",", value), "NaN", "", 1)
		}
		text += "\n"
	}
	write(t, "y.csv", text)
	return matrix
}

func TestAMatrixRecoversRowsThatTheTensorLacks(t *testing.T) {
	inTempDir(t)
	ofTenPlanted(t, "coupling", func(r *rand.Rand) bool {
		matrix := plantCoupled(t, r)
		o := decoded[coupledReply](t, "decompose -r 3 --couple subject:y.csv --force -o m x.csv"+coupledColumns)

		var residual, squares float64
		subjects, columns := strings.Fields(read("m/labels/mode-1-subject.map")), numbersIn(t, "m/coupled1.txt")
		for i, row := range written(t).factors[0] {
			for j, y := range matrix[subjects[i]] {
				if !math.IsNaN(y) {
					residual, squares = residual+square(y-dot(row, columns[j])), squares+y*y
				}
			}
		}
		near(t, "the matrix's fit", o.Coupled[0].Fit, 1-math.Sqrt(residual/squares), 1e-9)
		near(t, "the tensor's fit", query(t, "fit-estimate --exact --model m x.csv"+coupledColumns).Fit, o.Fit, 1e-9)
		// The hidden values have a root mean square of about 2.5.
		return *figuresOf(t, "predict --model m -o guesses.csv --force hidden.csv"+coupledColumns).RMSE < 0.2
	})
}

func TestACoupledModelWorksInEveryFormatAndCommand(t *testing.T) {
	inTempDir(t)
	plantCoupled(t, rand.New(rand.NewPCG(1, 1)))
	const command = "decompose -r 3 --iters 8 --tol 0 --couple subject:y.csv x.csv" + coupledColumns
	for format, file := range map[string]string{"text": "txt", "csv": "csv", "npy": "npy", "ktensor": "txt"} {
		holds(t, succeed(t, command+"--format "+format+" -o "+format).stderr, "adds 4 row(s)", "has data for 15 of the 20 slices")
		succeed(t, "report "+format)
		if holds(t, read(format+"/report.html"), "y, component 3"); read(format+"/coupled1."+file) == "" {
			t.Errorf("%s: the matrix has no factor", format)
		}
	}
	near(t, "the fit of residuals", query(t, "residuals --model text x.csv").Fit, query(t, command+"-o again").Fit, 1e-9)
	holds(t, succeed(t, "apply --model text --new subject hidden.csv").stderr, "from the tensor alone")
	holds(t, succeed(t, command+"--scale subject -o scaled").stderr, "but not the rows of y.csv")

	for run(command+"--resume --max-time 1ns -o broken").code == 75 {
		if read("broken/coupled1.txt") == "" {
			t.Fatal("a stopped run has no factor of the matrix")
		}
	}
	if modelBytes(t, "broken")+read("broken/coupled1.txt") != modelBytes(t, "text")+read("text/coupled1.txt") {
		t.Error("a stopped and resumed run differs")
	}
	write(t, "y.csv", read("y.csv")+"s24,1,2,3,4,5,6,7,8,9\n")
	refuse(t, 1, "has changed", command+"--resume -o text")

	succeed(t, "decompose -r 1 --force -o text x.csv"+coupledColumns)
	if left := testkit.Must(filepath.Glob("text/coupled*")); left != nil {
		t.Errorf("--force has left %v", left)
	}
}

func TestAddedRowsAreUnknownWhenTheirFactorIsKept(t *testing.T) {
	inTempDir(t)
	plantCoupled(t, rand.New(rand.NewPCG(1, 1)))
	fit := query(t, "decompose -r 3 --couple subject:y.csv -o m x.csv"+coupledColumns).Fit
	near(t, "the fit of apply", query(t, "apply --model m --new visit x.csv").Fit, fit, 1e-3)
	near(t, "the fit under --fix", query(t, "decompose --init m --fix subject -o fixed x.csv"+coupledColumns).Fit, fit, 1e-3)
	if read("fixed/mode1.txt") != read("m/mode1.txt") {
		t.Error("the fixed factor has changed")
	}

	write(t, "y.csv", read("y.csv")+"s99,30,-30,30,30,-30,30,30,30,-30\n")
	holds(t, succeed(t, "decompose -r 3 --couple subject:y.csv --couple-weight 0.01 --ridge 0 x.csv"+coupledColumns).stderr, "Do not trust", "s99")
}

func TestAPositionIsALineOfTheFileAndNotAPlaceAmongSortedLabels(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1 1\n2 1 1 2\n3 1 1 7\n")
	r := decoded[coupledReply](t, "decompose -r 1 x.tns --couple 1:"+write(t, "y.csv", "name,a,b\nzoe,1,2\nann,2,4\nmax,7,14\n"))
	near(t, "the matrix's fit", r.Coupled[0].Fit, 1, 1e-6)
}

func TestAMatrixIsMatchedByItsIndicesHoweverTheyAreWritten(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{3, 4, 5}, 200, 1))
	const command = "decompose -r 2 --force -o m x.tns --couple 1:"
	succeed(t, command+write(t, "y.csv", "id,a,b\n1,1,2\n2,5,1\n3,2,7\n"))
	want := modelBytes(t, "m")
	for _, ids := range [][]string{{"2", "0", "1"}, {"3.0", "1.0", "2.0"}} {
		if succeed(t, command+write(t, "y.csv", "id,a,b\n"+ids[0]+",2,7\n"+ids[1]+",1,2\n"+ids[2]+",5,1\n")); modelBytes(t, "m") != want {
			t.Errorf("the indices %q give another model", ids)
		}
	}
	holds(t, succeed(t, command+write(t, "y.csv", "id,a,b\n9,1,2\n7,5,1\n8,2,7\n")).stderr, `by position`, `("9", "7", "8")`)
	for _, id := range []string{"1", "ann"} {
		refuse(t, 1, `several lines for "`+id, command+write(t, "y.csv", "id,age,size\n"+id+",31,2\n"+id+",45,1\n3,28,7\n"))
	}
}

func TestAnAddedRowOfAScaledModeHasTheUnitsOfTheData(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "a,b,c,v\np,1,1,1000\np,2,1,1000\nq,1,1,1000\nq,2,1,1000\n")
	write(t, "y.csv", "a,first,second\np,1,2\nq,1,2\nr,1,2\n")
	holds(t, succeed(t, "decompose -r 1 --modes a,b,c --value v --scale a --couple a:y.csv -o m x.csv").stderr, "may be far off")
	near(t, "the RMSE", *figuresOf(t, "predict --model m", write(t, "new.csv", "a,b,c,v\nr,1,1,1000\n")).RMSE, 0, 1)
	holds(t, succeed(t, "decompose --modes a,b,c --value v --init m x.csv").stderr, "a coupled matrix, but this run has none")
}

func TestPositionsAreAmongTheTensorsOwnRowsWhateverAnEarlierMatrixAdds(t *testing.T) {
	inTempDir(t)
	plantCoupled(t, rand.New(rand.NewPCG(1, 1)))
	write(t, "plain.tns", random([]int{20, 3}, 50, 1)+"20 3 1\n")
	holds(t, succeed(t, "decompose -r 2 --iters 3 --couple 1:y.csv --couple 1:plain.tns x.csv"+coupledColumns).stderr, "matched by position")
}

func TestTheWeightTradesOneFitForTheOther(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{12, 5, 4}, 900, 1)+"12 5 4 1\n")
	write(t, "y.tns", random([]int{12, 6}, 500, 1e6)+"12 6 1\n")
	const command = "decompose -r 2 --couple 1:y.tns --couple 1:y.tns x.tns --couple-weight "
	low, high := decoded[coupledReply](t, command+"1e-6"), decoded[coupledReply](t, command+"100")
	near(t, "the fit beside matrices that hardly count", low.Fit, query(t, "decompose -r 2 x.tns").Fit, 0.005)
	if high.Fit >= low.Fit || high.Coupled[1].Fit <= low.Coupled[1].Fit+0.05 {
		t.Errorf("the weight 1e-6 gives %+v, and the weight 100 gives %+v", low, high)
	}
}

func TestMatricesThatDoNotMatchAreRefusedWithBothSides(t *testing.T) {
	inTempDir(t)
	plantCoupled(t, rand.New(rand.NewPCG(1, 1)))
	const command = "decompose -r 2 x.csv" + coupledColumns + "--couple "
	refuse(t, 1, `the tensor has 9 rows ("t1"`, command+"test:y.csv")
	refuse(t, 1, "has 3 rows without labels, but mode 1 (subject) of x.csv has 20 rows", command+"1:"+write(t, "short.tns", "1 1 2\n3 2 1\n"))
	refuse(t, 1, "not a matrix", command+"1:"+write(t, "cube.tns", "1 1 1 2\n3 2 2 1\n"))
	refuse(t, 1, "absent.csv", command+"1:absent.csv")
	refuse(t, 2, "the tensor has 3 modes", command+"4:y.csv")
	refuse(t, 2, "MODE:FILE", command+"y.csv")
	refuse(t, 2, "--loss huber", command+"1:y.csv --loss huber")
	refuse(t, 1, "a different label at the start of each line", command+"1:"+write(t, "twice.csv", "subject,a,b\ns05,1,2\ns05,3,4\n"))
	refuse(t, 2, "poor local optimum", command+"1:y.csv -m sts-cp")
	refuse(t, 2, "--method hooi", command+"1:y.csv -m hooi")
	refuse(t, 2, "means nothing", "decompose --couple-weight 2 short.tns")
}

func TestAntibodiesAndGlycansReachTheirReference(t *testing.T) {
	binding, glycans := testkit.Data(t, "alter", "binding.csv.gz"), testkit.Data(t, "alter", "glycans.csv")
	inTempDir(t)
	r := decoded[coupledReply](t, "decompose -r 6 --ridge 0 --modes subject,receptor,antigen --value signal --missing unlisted --couple", "subject:"+glycans, binding)
	near(t, "the tensor's fit", r.Fit, 0.345, 0.003)
	near(t, "the matrix's fit", r.Coupled[0].Fit, 0.495, 0.003)
	near(t, "the relative squared errors", square(1-r.Fit)+square(1-r.Coupled[0].Fit), 0.683, 0.003)
}
