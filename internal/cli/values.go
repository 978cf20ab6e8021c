package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"tensorcp/internal/job"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

// The flag values here check themselves, so that a setting obeys the same
// rules whether it comes from a flag, the environment or a config file.

type choiceValue[T ~string] struct {
	target  *T
	choices []T
}

// oneOf returns a flag value that accepts one of the choices, in upper or lower case.
func oneOf[T ~string](target *T, initial T, choices ...T) choiceValue[T] {
	*target = initial
	return choiceValue[T]{target, choices}
}

func (v choiceValue[T]) Type() string   { return "string" }
func (v choiceValue[T]) String() string { return string(*v.target) }

func (v choiceValue[T]) Choices() (names []string) {
	for _, choice := range v.choices {
		names = append(names, string(choice))
	}
	return names
}

func (v choiceValue[T]) Set(text string) error {
	choice := T(strings.ToLower(text))
	// YAML and TOML turn yes and no into booleans.
	if word, isBool := map[T]T{"true": "yes", "false": "no"}[choice]; isBool {
		choice = word
	}
	if !slices.Contains(v.choices, choice) {
		return fmt.Errorf("it must be one of %s", strings.Join(v.Choices(), ", "))
	}
	*v.target = choice
	return nil
}

type numberValue[T int | float64] struct {
	target    *T
	low, high T
}

// between returns a flag value that accepts a number from low to high. An initial value outside those bounds stands for "not given".
func between[T int | float64](target *T, initial, low, high T) numberValue[T] {
	*target = initial
	return numberValue[T]{target, low, high}
}

func (v numberValue[T]) Type() string   { return "number" }
func (v numberValue[T]) String() string { return fmt.Sprint(*v.target) }

func (v numberValue[T]) Set(text string) error {
	x, err := strconv.ParseFloat(text, 64)
	kind := "a number"
	if half := 0.5; T(half) == 0 {
		kind = "a whole number"
	}
	if err != nil || !(x >= float64(v.low) && x <= float64(v.high)) || float64(T(x)) != x {
		if float64(v.low) == math.SmallestNonzeroFloat64 {
			return fmt.Errorf("it must be %s above 0 and at most %v", kind, v.high)
		}
		return fmt.Errorf("it must be %s from %v to %v", kind, v.low, v.high)
	}
	*v.target = T(x)
	return nil
}

// seedValue is read as decimal unless it has a prefix such as 0x. Leading zeros, which seq -w writes, do not make it octal.
type seedValue struct{ target *uint64 }

func (v seedValue) Type() string   { return "uint" }
func (v seedValue) String() string { return strconv.FormatUint(*v.target, 10) }

func (v seedValue) Set(text string) (err error) {
	if !strings.ContainsAny(text, "xXoObB") && strings.HasPrefix(text, "0") {
		text = cmp.Or(strings.TrimLeft(text, "0"), "0")
	}
	*v.target, err = strconv.ParseUint(text, 0, 64)
	if err != nil {
		return fmt.Errorf("it must be a whole number from 0 to %d", uint64(math.MaxUint64))
	}
	return nil
}

// listValue is a list of whole numbers from 1 to high, separated by commas or by x. If ranges is set, an item may be a range such as 2-8.
type listValue struct {
	target *[]int
	high   int
	ranges bool
}

func (v listValue) Type() string   { return "list" }
func (v listValue) String() string { return tensor.JoinSizes(*v.target, ",") }

func (v listValue) Set(text string) error {
	var list []int
	for word := range strings.SplitSeq(strings.ReplaceAll(text, "x", ","), ",") {
		from, to, isRange := strings.Cut(strings.TrimSpace(word), "-")
		if !isRange {
			to = from
		}
		var first, last int
		if err := errors.Join(between(&first, 0, 1, v.high).Set(from), between(&last, 0, 1, v.high).Set(to)); err != nil || last < first ||
			isRange && !v.ranges {
			return fmt.Errorf("it must be whole numbers from 1 to %d, with commas between them", v.high)
		}
		for n := first; n <= last; n++ {
			list = append(list, n)
		}
	}
	*v.target = list
	return nil
}

type sizeValue struct{ target *int }

func (v sizeValue) Type() string   { return "size" }
func (v sizeValue) String() string { return strconv.Itoa(*v.target) }

func (v sizeValue) Set(text string) (err error) {
	*v.target, err = mem.Parse(text)
	if err == nil && *v.target < 1<<20 {
		return errors.New("it must be at least 1M; a number without a unit is bytes")
	}
	return err
}

// durationValue is a time such as 90m or 1h30m, or Slurm's 01:30:00.
type durationValue struct{ target *time.Duration }

func (v durationValue) Type() string { return "time" }

func (v durationValue) String() string { return job.DurationText(*v.target) }

func (v durationValue) Set(text string) error {
	if clock := strings.Split(text, ":"); len(clock) == 3 {
		text = clock[0] + "h" + clock[1] + "m" + clock[2] + "s"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("it must be a time with a unit, such as 45s, 90m, 1h30m or 01:30:00")
	}
	*v.target = d
	return nil
}

// textsValue collects the text of each occurrence of its flag. An empty text adds nothing, and so turns off what a model would pass on.
// check may be nil.
type textsValue struct {
	target *[]string
	check  func(text string) error
}

func (v textsValue) Type() string   { return "stringArray" }
func (v textsValue) String() string { return strings.Join(*v.target, " ") }

func (v textsValue) Set(text string) error {
	if text == "" {
		return nil
	}
	*v.target = append(*v.target, text)
	if v.check != nil {
		return v.check(text)
	}
	return nil
}

// labelsValue is --labels, which names either the folder of a model's labels, or the source of the labels of one mode of a tensor.
type labelsValue struct {
	folder  *string
	sources *[]string
}

func (v labelsValue) Type() string   { return "stringArray" }
func (v labelsValue) String() string { return *v.folder + strings.Join(*v.sources, " ") }

func (v labelsValue) Set(text string) error {
	if isLabelFolder(text) {
		*v.folder = text
	} else {
		*v.sources = append(*v.sources, text)
	}
	return nil
}

func isLabelFolder(text string) bool {
	_, err := os.Stat(text)
	return err == nil || !strings.Contains(text, ":")
}
