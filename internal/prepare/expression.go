package prepare

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"

	"tensorcp/internal/io/label"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// environment has what the names of an expression stand for. The library takes a number, a text or a function as an empty interface.
type environment = map[string]any

var (
	functions    = environment{"sqrt": math.Sqrt, "log": math.Log, "exp": math.Exp}
	numberedMode = regexp.MustCompile(`^m(\d+)$`)
)

// expression is a condition on the labels of a cell.
type expression struct {
	text      string
	program   *vm.Program
	variables []variable
	// unknownLabel is the error for a text that is compared with a mode and is none of its labels, or nil.
	unknownLabel error
}

// variable is a name in an expression that stands for a mode. It has the label of each slice in one of its lists, or else stands for the index.
type variable struct {
	name    string
	mode    int
	texts   []string
	numbers []float64
	// areWhole says that the numbers are given as integers, which the operator % needs.
	areWhole bool
}

func newVariable(name string, mode int, labels []string) variable {
	v := variable{name: name, mode: mode, areWhole: true}
	for _, x := range label.Numbers(labels) {
		if math.IsNaN(x) {
			return variable{name: name, mode: mode, texts: labels}
		}
		v.numbers, v.areWhole = append(v.numbers, x), v.areWhole && x == math.Trunc(x) && math.Abs(x) < 1<<31
	}
	return v
}

func (v *variable) set(names environment, slice uint32) {
	switch {
	case v.texts != nil:
		names[v.name] = v.texts[slice]
	case v.numbers == nil:
		names[v.name] = int(slice) + 1
	case v.areWhole:
		names[v.name] = int(v.numbers[slice])
	default:
		names[v.name] = v.numbers[slice]
	}
}

// identifiers collects the names in an expression, apart from those of functions and of the expression's own variables.
// texts has, for each name, the texts that it is tested for equality with.
type identifiers struct {
	used, declared []string
	texts          map[string][]string
}

// noteTexts records the texts of a node that is a text or a list of texts, if the other side of the comparison is a name.
func (c *identifiers) noteTexts(side, other ast.Node) {
	name, isName := side.(*ast.IdentifierNode)
	switch other := other.(type) {
	case *ast.StringNode:
		if isName {
			c.texts[name.Value] = append(c.texts[name.Value], other.Value)
		}
	case *ast.ArrayNode:
		for _, item := range other.Nodes {
			c.noteTexts(side, item)
		}
	}
}

func (c *identifiers) Visit(node *ast.Node) {
	switch node := (*node).(type) {
	case *ast.IdentifierNode:
		if functions[node.Value] == nil && !slices.Contains(c.used, node.Value) {
			c.used = append(c.used, node.Value)
		}
	case *ast.BinaryNode:
		if slices.Contains([]string{"==", "!=", "in"}, node.Operator) {
			c.noteTexts(node.Left, node.Right)
			c.noteTexts(node.Right, node.Left)
		}
	case *ast.VariableDeclaratorNode:
		c.declared = append(c.declared, node.Name)
	}
}

// CheckMask refuses the text of a mask that does not parse. It needs no tensor, so it can come before the loading.
func CheckMask(text string) error {
	_, err := parser.Parse(text)
	return plainError(err)
}

// plainError returns an error of the library on one line, without its drawing of the place.
func plainError(err error) error {
	if located, is := errors.AsType[*file.Error](err); is {
		return fmt.Errorf("%s, at character %d", located.Message, located.Column+1)
	}
	return err
}

// compile compiles a condition on the cells of a tensor with these labels. Its names are looked for among lists, of which list i is
// the tensor's mode modes[i].
func compile(text string, lists []label.List, modes []int, labels []label.List) (*expression, error) {
	e := &expression{text: text}
	tree, err := parser.Parse(text)
	if err != nil {
		return nil, e.refuse(err)
	}
	found := identifiers{texts: map[string][]string{}}
	ast.Walk(&tree.Node, &found)
	for _, name := range found.used {
		if slices.Contains(found.declared, name) {
			continue
		}
		mode, err := label.FindMode(name, lists)
		if numbered := numberedMode.FindStringSubmatch(name); numbered != nil && (err != nil || !strings.EqualFold(lists[mode].Mode, name)) {
			mode, err = label.FindMode(numbered[1], lists)
		}
		if err != nil {
			return nil, e.refuse(fmt.Errorf("%w; in an expression, mode 1 is m1, and a label that is text stands in quotes", err))
		}
		for _, text := range found.texts[name] {
			if names := lists[mode].Names; names != nil && !slices.Contains(names, text) && e.unknownLabel == nil {
				e.unknownLabel = e.refuse(fmt.Errorf("no slice of %s has the label %q", lists[mode].Title(mode), text))
			}
		}
		e.variables = append(e.variables, newVariable(name, modes[mode], labels[modes[mode]].Names))
	}
	if e.variables == nil {
		return nil, e.refuse(errors.New("it names no mode"))
	}
	if e.program, err = expr.Compile(text, expr.Env(e.newTester().names), expr.AsBool()); err != nil {
		return nil, e.refuse(err)
	}
	return e, nil
}

func (e *expression) refuse(cause error) error {
	return setting.Errorf("%s: %v", setting.Mask.With(setting.Quote(e.text)), plainError(cause))
}

// modes lists the modes that the expression names, in rising order.
func (e *expression) modes() (modes []int) {
	for _, v := range e.variables {
		modes = append(modes, v.mode)
	}
	return slices.Compact(slices.Sorted(slices.Values(modes)))
}

// tester evaluates an expression on one thread. It keeps the first error in err.
type tester struct {
	*expression
	names   environment
	machine vm.VM
	err     error
}

func (e *expression) newTester() *tester {
	t := &tester{expression: e, names: maps.Clone(functions)}
	for _, v := range e.variables {
		v.set(t.names, 0)
	}
	return t
}

// holds reports whether the expression holds for item i of cells.
func (t *tester) holds(cells *tensor.Batch, i int) bool {
	for k := range t.variables {
		t.variables[k].set(t.names, cells.Index[t.variables[k].mode][i])
	}
	result, err := t.machine.Run(t.program, t.names)
	if err != nil {
		t.err = cmp.Or(t.err, t.refuse(err))
	}
	return result == true
}
