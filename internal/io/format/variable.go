package format

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// variable is a named item of a .mat or .npz file. read is nil if the item cannot be read as a tensor.
type variable struct {
	// alias is another name by which the user may ask for the variable, or "".
	name, alias string
	// sizes is nil unless the variable is an array of numbers. what, if not empty, describes the variable in messages in place
	// of its sizes.
	sizes []int
	what  string
	read  func() (*Contents, error)
	// labels returns the items of a list of numbers or of texts, and nil for any other variable.
	labels func() ([]string, error)
	// isTensor says that the variable is surely a tensor, though its sizes are not known.
	isTensor bool
}

// order returns the number of the variable's sizes that are above 1, since MATLAB gives even a scalar two sizes. It returns -1 for
// an empty array, and for a variable that is not an array of numbers.
func (v variable) order() int {
	if v.isTensor {
		return tensor.MaxOrder
	}
	if v.sizes == nil || slices.Contains(v.sizes, 0) {
		return -1
	}
	return len(slices.DeleteFunc(slices.Clone(v.sizes), func(size int) bool { return size == 1 }))
}

func isReadable(v variable) bool { return v.read != nil }

func listVariables(variables []variable) string {
	const most = 20
	var words []string
	for _, v := range variables[:min(most, len(variables))] {
		words = append(words, fmt.Sprintf("%s (%s)", lex.Quoted(v.name), cmp.Or(v.what, tensor.JoinSizes(v.sizes, " x "))))
	}
	if len(variables) > most {
		words = append(words, "...")
	}
	return strings.Join(words, ", ")
}

// readVariable reads the variable that the user has named. If the user has named none, it reads the variable of the highest order,
// which must be the only one of that order.
func (o *Options) readVariable(file string, variables []variable) (*Contents, error) {
	if len(variables) == 0 {
		return nil, errors.New("the file holds no variable")
	}
	highest := slices.MaxFunc(variables, func(a, b variable) int { return a.order() - b.order() }).order()
	chosen := slices.DeleteFunc(slices.Clone(variables), func(v variable) bool {
		return o.Variable != "" && v.name != o.Variable && v.alias != o.Variable || o.Variable == "" && v.order() != highest
	})
	switch {
	case len(chosen) == 0:
		return nil, fmt.Errorf("there is no variable %s; the file holds %s", lex.Quoted(o.Variable), listVariables(variables))
	case !slices.ContainsFunc(chosen, isReadable) && o.Variable == "" && slices.ContainsFunc(variables, isReadable):
		return nil, fmt.Errorf("there is no array of real numbers in %s; to read another variable, name it with %s; the file holds %s",
			listVariables(chosen), setting.Variable, listVariables(variables))
	case !slices.ContainsFunc(chosen, isReadable):
		return nil, fmt.Errorf("there is no array of real numbers in %s", listVariables(chosen))
	case len(chosen) > 1:
		return nil, fmt.Errorf("the tensor could be any of %s; say which with %s", listVariables(chosen), setting.Variable)
	case len(variables) > 1 && o.Variable == "":
		o.Notice(fmt.Sprintf("%s: of its %d variables, read %s, which has the highest order; %s chooses another",
			file, len(variables), listVariables(chosen), setting.Variable))
	}
	contents, err := chosen[0].read()
	if err != nil {
		return nil, fmt.Errorf("variable %s: %w", lex.Quoted(chosen[0].name), err)
	}
	return contents, nil
}
