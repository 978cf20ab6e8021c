package cli

import (
	"fmt"
	"slices"
	"strconv"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/table"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
)

// readGroups reads the tables of --meta, and returns the groups of the rows of each mode that has one.
func (a *app) readGroups(m *job.Saved, o *reportOptions) (map[int]*report.Groups, error) {
	if o.meta == nil && a.typed["color-by"] {
		return nil, usage("--color-by names a column of a table, so give the table with --meta MODE:FILE")
	}
	groups := map[int]*report.Groups{}
	for _, text := range o.meta {
		mode, path, err := label.CutMode(text, "MODE:FILE, such as 1:samples.csv", m.Labels)
		if err != nil {
			return nil, asUsage("meta", err)
		} else if groups[mode] != nil {
			return nil, usage(fmt.Sprintf("--meta names mode %d twice", mode+1))
		}
		records, err := table.ReadRecords(path)
		if err != nil {
			return nil, err
		}
		column, err := chooseColumn(records, path, o.colorBy)
		if err != nil {
			return nil, err
		}
		if pair := records.NearDuplicates(a.engine.Pool, column); pair != nil {
			a.notice(fmt.Sprintf("%s: the values %s are nearly the same, and are kept apart", path, label.FirstFew(pair)))
		}
		list := m.Labels[mode]
		if list.Names == nil {
			list.Names = label.Indices(model.Dims(m)[mode], 1)
		}
		if records.UsePoints(column) {
			a.notice(fmt.Sprintf("%s: took the commas in the column %q as decimal marks", path, records.Names[column]))
		}
		if fromZero := countedFromZero(m, list.Names, records); fromZero != nil {
			a.notice(fmt.Sprintf("%s: took the first column as indices from 0, as in the tensor's file", path))
			list.Names = fromZero
		}
		values, err := a.valuesByLabel(records, column, list.Names, path)
		if err != nil {
			return nil, err
		}
		groups[mode] = report.NewGroups(records.Names[column], values)
	}
	return groups, nil
}

// countedFromZero returns the indices from 0 of a mode whose labels are indices from 1, if both the tensor's file and the table count from 0.
// Otherwise it returns nil.
func countedFromZero(m *job.Saved, labels []string, records *table.Records) (indices []string) {
	if m.Record == nil || m.Record.IndexBase == nil || *m.Record.IndexBase != 0 || !slices.ContainsFunc(records.Rows, func(row []string) bool { return row[0] == "0" }) {
		return nil
	}
	for _, name := range labels {
		index, err := strconv.Atoi(name)
		if err != nil || index < 1 {
			return nil
		}
		indices = append(indices, strconv.Itoa(index-1))
	}
	return indices
}

// chooseColumn returns the first of the named columns that a table has. A table with only one column beside its labels needs no name.
func chooseColumn(records *table.Records, path string, names []string) (int, error) {
	if i := slices.IndexFunc(names, func(name string) bool { return records.Find(name) >= 0 }); i >= 0 {
		return records.Find(names[i]), nil
	}
	switch {
	case names != nil:
		return 0, usage(fmt.Sprintf("--color-by: %s has no column %s; its columns are %s", path, label.FirstFew(names), records.ListNames()))
	case len(records.Names) > 2:
		return 0, usage(fmt.Sprintf("say with --color-by which column of %s to colour by; its columns are %s", path, records.ListNames()))
	}
	return 1, nil
}

// valuesByLabel returns, for each label, its cell in a column of a table whose first column has the labels, or "".
func (a *app) valuesByLabel(records *table.Records, column int, labels []string, path string) ([]string, error) {
	byKey := map[string]string{}
	for _, row := range records.Rows {
		if earlier, isListed := byKey[label.Key(row[0])]; isListed && earlier != row[column] {
			return nil, fmt.Errorf("%s has two values of %q for %q: %q and %q", path, records.Names[column], row[0], earlier, row[column])
		}
		byKey[label.Key(row[0])] = row[column]
	}
	var values, lacking []string
	for _, name := range labels {
		value, isListed := byKey[label.Key(name)]
		if values = append(values, value); !isListed {
			lacking = append(lacking, name)
		}
	}
	if len(lacking) == len(labels) {
		return nil, fmt.Errorf("the first column of %s has none of the mode's labels, such as %s", path, label.FirstFew(labels))
	} else if lacking != nil {
		a.notice(fmt.Sprintf("%s has no row for %d label(s), which are drawn in grey: %s", path, len(lacking), label.FirstFew(lacking)))
	}
	return values, nil
}
