package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"tensorcp/internal/io/stream"
)

// readConfig returns the settings of a config file. A key that is not in known is an error.
func readConfig(path string, known []string) (map[string]configValue, error) {
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	text = strings.ReplaceAll(text, "\u00a0", " ")
	unreadable := func(err error) error { return usage(fmt.Sprintf("cannot read the config file %s: %v", path, err)) }
	parsed, format, err := parseConfig(text, path)
	if err != nil {
		return nil, unreadable(err)
	}
	nameOf := func(key string) string {
		return usualSpelling(strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-"))
	}
	for _, key := range slices.Sorted(slices.Values(parsed.AllKeys())) {
		if !slices.Contains(known, nameOf(key)) {
			return nil, usage(fmt.Sprintf("unknown key %q in the config file %s; keys are the names of flags", key, path))
		}
	}
	written, err := valuesAsWritten(text, format)
	if err != nil {
		return nil, unreadable(err)
	}
	settings := map[string]configValue{}
	for _, key := range slices.Sorted(maps.Keys(written)) {
		value := written[key]
		if other, isRepeated := settings[nameOf(key)]; isRepeated && !slices.Equal(other.items, value.items) {
			return nil, unreadable(fmt.Errorf("it sets %s twice", nameOf(key)))
		}
		if value.parsed = cmp.Or(parsed.GetString(key), strings.Join(parsed.GetStringSlice(key), ",")); strings.Join(value.items, "") != "" {
			settings[nameOf(key)] = value
		}
	}
	return settings, nil
}

// parseConfig parses text in the format that the path's extension names. Without such an extension it tries JSON, TOML and YAML.
func parseConfig(text, path string) (parsed *viper.Viper, format string, err error) {
	formats := []string{"json", "toml", "yaml"}
	named := strings.Replace(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")), "yml", "yaml", 1)
	if slices.Contains(formats, named) {
		formats = []string{named}
	}
	var faults []error
	for _, format := range formats {
		parsed := viper.New()
		parsed.SetConfigType(format)
		err := parsed.ReadConfig(strings.NewReader(text))
		if err == nil {
			return parsed, format, nil
		}
		faults = append(faults, withLine(cmp.Or(errors.Unwrap(err), err), text))
	}
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, "", faults[0]
	}
	return nil, "", faults[len(faults)-1]
}

// tomlFault is an error of the TOML parser.
type tomlFault interface {
	error
	Position() (line, column int)
}

// withLine adds the line number to a syntax error of JSON or TOML. Errors of YAML already have one.
func withLine(err error, text string) error {
	if fault, isJSON := errors.AsType[*json.SyntaxError](err); isJSON {
		before := text[:max(0, fault.Offset-1)]
		return &stream.LineError{Line: 1 + strings.Count(before, "\n"), Cause: fault.Error()}
	}
	if fault, isTOML := errors.AsType[tomlFault](err); isTOML {
		line, _ := fault.Position()
		return &stream.LineError{Line: line, Cause: fault.Error()}
	}
	return err
}
