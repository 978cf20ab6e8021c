// Package setting names the options that a user can give as a flag, an environment variable or a key of a config file.
// The packages beneath the command line use these names in their messages, so that no message spells a flag by hand.
package setting

import "fmt"

// Name is the key of a setting. It prints as the flag that sets it.
type Name string

// The settings that messages refer to. A test of the command line checks that each one is a flag of some command.
const (
	Absent       Name = "absent"
	Beta         Name = "beta"
	Center       Name = "center"
	CLR          Name = "clr"
	Collinearity Name = "collinearity"
	Compact      Name = "compact"
	Constrain    Name = "constrain"
	Couple       Name = "couple"
	CoupleWeight Name = "couple-weight"
	Dates        Name = "dates"
	Zone         Name = "zone"
	Decimal      Name = "decimal"
	Density      Name = "density"
	Dims         Name = "dims"
	Drop         Name = "drop"
	Duplicates   Name = "duplicates"
	Encoding     Name = "encoding"
	Epoch        Name = "epoch"
	Fit          Name = "fit"
	Fix          Name = "fix"
	Force        Name = "force"
	Header       Name = "header"
	Holdout      Name = "holdout"
	Index        Name = "index"
	IndexBase    Name = "index-base"
	Init         Name = "init"
	Iters        Name = "iters"
	Keep         Name = "keep"
	Labels       Name = "labels"
	Loss         Name = "loss"
	Mask         Name = "mask"
	Match        Name = "match"
	MaxError     Name = "max-error"
	Memory       Name = "memory"
	Method       Name = "method"
	MinCount     Name = "min-count"
	Missing      Name = "missing"
	Model        Name = "model"
	Modes        Name = "modes"
	ModeName     Name = "name"
	NNZ          Name = "nnz"
	Noise        Name = "noise"
	Nonneg       Name = "nonneg"
	Out          Name = "out"
	Patience     Name = "patience"
	Plain        Name = "plain"
	Precision    Name = "precision"
	Quotes       Name = "quotes"
	Rank         Name = "rank"
	Resume       Name = "resume"
	Ridge        Name = "ridge"
	Samples      Name = "samples"
	Scale        Name = "scale"
	Seed         Name = "seed"
	Separator    Name = "separator"
	Shape        Name = "shape"
	Share        Name = "share"
	Spare        Name = "spare"
	Spikes       Name = "spikes"
	Split        Name = "split"
	Stack        Name = "stack"
	Starts       Name = "starts"
	Target       Name = "target"
	Reciprocal   Name = "reciprocal"
	Dispersion   Name = "dispersion"
	Threshold    Name = "threshold"
	Tau          Name = "tau"
	Tie          Name = "tie"
	Transform    Name = "transform"
	Value        Name = "value"
	ValueMode    Name = "value-mode"
	Values       Name = "values"
	Variable     Name = "variable"
	Varying      Name = "varying"
)

// String returns the flag, such as "--rank".
func (n Name) String() string { return "--" + string(n) }

// With returns the flag followed by a value, such as "--missing nan".
func (n Name) With(value string) string { return n.String() + " " + value }

// Error says that a setting does not suit the tensor or the other settings. The program exits as it does for any usage error.
type Error struct{ Message string }

func (e *Error) Error() string { return e.Message }

// Errorf returns an Error whose message is formatted as by fmt.Sprintf.
func Errorf(format string, args ...any) error { return &Error{fmt.Sprintf(format, args...)} }
