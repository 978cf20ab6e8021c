package table_test

import (
	"fmt"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

func TestLabelsAreInNaturalOrderWhateverTheOrderOfTheRows(t *testing.T) {
	rows := []string{"item10;Feb 2001;1,5", "item9;Jan 2001;2", "item9;Feb 2001;1.000,5"}
	for range rows {
		rows = append(rows[1:], rows[0])
		text := "a title\nName;when;n\n" + strings.Join(rows, "\n")
		s := testkit.Must(stream.Open(stream.Stdio, strings.NewReader(text)))
		p := par.NewPool(1)
		contents, labels, err := table.Read(p, s, table.Spec{Modes: []string{"name", "when"}, Value: "n"}, format.Options{}.Filled())
		testkit.Check(t, err)
		if got := fmt.Sprint(labels[0].Names, labels[1].Names); got != "[item9 item10] [Jan 2001 Feb 2001]" {
			t.Errorf("the labels are %s", got)
		}
		testkit.Near(t, "cells", dense.WithEmptySlices(p, contents.Coordinates, 0).Data, []float64{2, 1000.5, 0, 1.5}, 0)
	}
}
