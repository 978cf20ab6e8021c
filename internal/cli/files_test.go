package cli_test

import (
	"archive/zip"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"

	"tensorcp/internal/io/npy"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

// converted converts some files to an array, and returns its sizes and values, the names and labels of its modes, and the notices.
func converted(t *testing.T, words string) string {
	t.Helper()
	testkit.Check(t, os.RemoveAll("out"))
	testkit.Check(t, os.Mkdir("out", 0o777))
	o := succeed(t, "convert "+words+" out/x.npy")
	array := read("out/x.npy")
	dims := testkit.Must(npy.Open(strings.NewReader(array))).Shape
	values := make([]float64, int(tensor.Cells(dims)))
	testkit.Must(binary.Decode([]byte(array[len(array)-8*len(values):]), binary.LittleEndian, values))
	return fmt.Sprint(dims, values, names("out"), "\n", labelsIn("out"), o.stderr)
}

func TestTablesInSeveralFiles(t *testing.T) {
	inTempDir(t)
	write(t, "logs/day2.csv", "user,item,n\nann,tea,1\nbob,jam,2\n")
	write(t, "logs/day10.csv", "n;item;user\n4;tea;ann\n")
	write(t, "logs/_SUCCESS", "")
	const columns = "--modes user,item --value n "
	holds(t, converted(t, columns+"logs/day2.csv logs/day10.csv"), "[2 2] [0 5 2 0]", "ann|bob|\njam|tea|\n")
	holds(t, converted(t, columns+"--duplicates last logs"), "[2 2] [0 4 2 0]")
	holds(t, converted(t, columns+"--stack day logs"), "[2 2 2] [0 1 2 0 0 4 0 0]", "mode-1-day.map", "day2|day10|\n")

	refuse(t, 2, "only with --modes or --stack", "info logs/day2.csv logs/day10.csv")
	refuse(t, 2, "is given twice", "info "+columns+"logs logs/day2.csv")
	refuse(t, 1, "would both be the slice", "info --stack day "+columns+"logs", write(t, "other/day2.csv", "user,item,n\nann,tea,1\n"))
	refuse(t, 1, "line 3 of bad.csv", "info "+columns+"logs", write(t, "bad.csv", "user,item,n\nann,tea,1\nann,tea,x\n"))
	refuse(t, 1, "short.csv", "info "+columns+"logs", write(t, "short.csv", "user,n\nann,1\n"))
}

func TestAFolderOfLabelledMatricesIsJoinedByLabel(t *testing.T) {
	inTempDir(t)
	write(t, "eem/a.csv", "em/ex,250,260\n300,1,2\n310,3,\n")
	write(t, "eem/b.tsv", "em/ex\t260.0\t270\n310\t5\t6\n300\t7\t0\n")
	holds(t, converted(t, "--stack sample eem"), "[2 2 3] [1 2 NaN 3 NaN NaN NaN 7 0 NaN 5 6]", "mode-1-sample.map mode-2-em.map mode-3-ex.map",
		"a|b|\n300|310|\n250|260|270|\n", "lack 4 cells in all")
	fitted := figuresOf(t, "decompose -r 1 -o m --stack sample eem")
	if again := figuresOf(t, "fit-estimate --model m eem"); fitted.Observed != 7 || again.Fit != fitted.Fit {
		t.Errorf("the run has %+v, and fit-estimate has %+v", fitted, again)
	}
	if one := decoded[applyReply](t, "apply --model m --new sample eem/b.tsv").Slices; len(one) != 1 || one[0].Label != "b" || one[0].Cells != 4 {
		t.Errorf("one file is applied as %+v", one)
	}

	saveArray(t, "first.npy", dense.New([]int{1, 2}, []float64{1, 2}), false, false)
	saveArray(t, "second.npy", dense.New([]int{2, 2}, []float64{3, 4, 0, 6}), false, false)
	holds(t, converted(t, "--stack trial first.npy second.npy"), "[2 2 2] [1 2 NaN NaN 3 4 0 6]", "first|second|")
	holds(t, converted(t, "--stack trial "+write(t, "p.tns", "1 2 5\n")+" "+write(t, "q.tns", "2 1 7\n")), "[2 2 2] [0 5 0 0 0 0 7 0]")
	refuse(t, 1, "only one of", "info --stack trial first.npy eem/a.csv")
}

func TestRangesOfColumnsAndBinsOfNumbers(t *testing.T) {
	inTempDir(t)
	write(t, "wide.csv", "id,site,a,b,c\nx,s,1,2,3\ny,s,4,5,6\n")
	for _, columns := range []string{"b..c", "4..", "b..5"} {
		holds(t, converted(t, "--modes id --value-mode gene wide.csv --value "+columns), "[2 2] [2 3 5 6]", "mode-2-gene.map", "b|c|")
	}
	refuse(t, 1, `no column named "d"`, "info --modes id --value a..d wide.csv")

	write(t, "spikes.csv", "neuron,time\nn1,-0.05\nn1,0.3\nn2,0.39\nn2,0.31\nn2,\n")
	holds(t, converted(t, "--modes neuron,time:width=0.1 spikes.csv"), "[2 5] [1 0 0 0 1 0 0 0 0 2]", "-0.1|0|0.1|0.2|0.3|")
	holds(t, converted(t, "--modes neuron,time spikes.csv --drop time:0.3"), "[2 4]")
	refuse(t, 1, `"n1" is not a number`, "info --modes neuron:width=2,time spikes.csv")
	refuse(t, 1, "is not a bin", "info --modes neuron,time:width=0 spikes.csv")
	holds(t, converted(t, "--modes k,t "+write(t, "gaps.csv", "k,t\na,1\na,2\na,7\n")), "numbers with gaps, as from 2 to 7", ":width=1")
	holds(t, converted(t, "--stack s "+write(t, "sums.csv", "em/ex,1,2\na,1,2\nTotal,1,2\n")), "may be a row of totals")
	holds(t, converted(t, "--modes k,t:second "+write(t, "times.csv", "k,t\na,2024-01-01 10:00:00.7\na,2024-01-01 10:00:02\n")), "[1 3] [1 0 1]", "2024-01-01 10:00:01|")
}

func TestTheModesOfAnArrayAreNamedAndLabelled(t *testing.T) {
	inTempDir(t)
	saveArray(t, "x.npy", dense.New([]int{2, 3}, []float64{1, 2, 3, 4, 5, 6}), false, false)
	saveArray(t, "nm.npy", dense.New([]int{3, 1}, []float64{250, 250.5, 251}), false, false)
	const header = "{'descr': '<U2', 'fortran_order': False, 'shape': (2,), }"
	write(t, "ids.npy", fmt.Sprintf("\x93NUMPY\x01\x00\x76\x00%-117s\n", header)+"a\x00\x00\x00\xe9\x00\x00\x00b\x00\x00\x00\x00\x00\x00\x00")
	var archive strings.Builder
	members := zip.NewWriter(&archive)
	for _, name := range []string{"x.npy", "nm.npy", "ids.npy"} {
		testkit.Must(testkit.Must(members.Create(name)).Write([]byte(read(name))))
	}
	testkit.Check(t, members.Close())
	write(t, "all.npz", archive.String())

	holds(t, converted(t, "--variable x --name 2:wave --labels wave:nm --labels 1:ids --keep wave:250.5.. all.npz"), "[2 2] [2 3 5 6]", "mode-2-wave.map", "aé|b|\n250.5|251|\n")
	holds(t, converted(t, "x.npy --name 1:who --labels 1:"+write(t, "who.txt", "ann\r\nbob\r\n")), "mode-1-who.map", "ann|bob|")
	refuse(t, 1, "has 2 labels, but mode 2 of x.npy has 3 slices", "info --labels 2:who.txt x.npy")
	refuse(t, 1, `has no variable "nope"`, "info --variable x --labels 2:nope all.npz")
}

func TestFilesThatOnlySeemAlikeAreNotMixed(t *testing.T) {
	inTempDir(t)
	refuse(t, 1, "transpose one", "info --stack s", write(t, "a.csv", "em/ex,1,2\n3,1,2\n4,1,2\n"), write(t, "b.csv", "ex/em,3,4\n1,1,2\n2,1,2\n"))
	refuse(t, 1, "give the columns by name", "info --modes 1,2 --value 3", write(t, "c.csv", "u,i,n\na,b,1\n"), write(t, "d.csv", "i,u,n\nb,a,1\n"))
	write(t, "runs/run.001", "1 1 5\n")
	write(t, "runs/run.002", "0 1 7\n")
	write(t, "runs/mode-maps.json", "{}")
	write(t, "runs/old/run.003", "1 1 1\n")
	holds(t, converted(t, "--stack s runs"), "[2 2 2] [0 0 0 5 0 7 0 0]", "run.001|run.002|")
	holds(t, converted(t, "--stack s "+write(t, "e.csv", "em/ex;250,5;251\n300,5;1,5;2\n301;3;4\n")), "300.5|301|\n250.5|251|")
	holds(t, converted(t, "--modes 1 --value 2.. "+write(t, "f.csv", "id,400,410,420\na,1,5,2\nb,3,1,2\n")), "--header yes")
	refuse(t, 2, `has the label "bb"`, `info --modes u,i --value n --mask i=="bb" c.csv`)
}

func TestALaterCommandFindsTheRunsFitOnItsFilesInAnyForm(t *testing.T) {
	inTempDir(t)
	saveArray(t, "x.npy", dense.New([]int{2, 3, 2}, []float64{1, 2, 3, 4, 5, 6, 9, 2, 7, 4, 1, 8}), false, false)
	write(t, "em.txt", "300\n2\n1\n")
	for _, flags := range []string{"--name 2:em --labels 2:em.txt", "--transform sqrt --drop 2:1", "--transform log1p"} {
		fitted := query(t, "decompose -r 1 --force -o m x.npy "+flags)
		testkit.Check(t, os.RemoveAll("out"))
		testkit.Check(t, os.Mkdir("out", 0o777))
		succeed(t, "convert x.npy out/prepared.tns "+flags)
		for _, path := range []string{"x.npy", "out/prepared.tns"} {
			near(t, flags+" on "+path, query(t, "fit-estimate --exact --model m "+path).Fit, fitted.Fit, 1e-6)
		}
	}
	write(t, "t.csv", "u,i,k,n\na,p,x,1\nb,q,y,2\na,q,x,3\n")
	write(t, "steps.yaml", "modes: [u, i, k]\nvalue: n\nabsent: [u, k]\n")
	if got := figuresOf(t, "decompose -r 1 --config steps.yaml -o t t.csv"); got.Observed != 4 {
		t.Errorf("%+v", got)
	}
	holds(t, succeed(t, "predict --model t t.csv").stdout, "b,q,y,")
}
