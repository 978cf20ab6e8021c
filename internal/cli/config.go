package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"tensorcp/internal/io/stream"
)

// readConfig returns the settings of a config file as they would be typed.
func readConfig(path string, known []string) (map[string]string, error) {
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	parsed, err := parseConfig(strings.ReplaceAll(text, "\u00a0", " "), path)
	if err != nil {
		return nil, usage(fmt.Sprintf("cannot read the config file %s: %v", path, err))
	}
	settings := map[string]string{}
	for _, key := range slices.Sorted(slices.Values(parsed.AllKeys())) {
		name := strings.ReplaceAll(strings.TrimSpace(key), "_", "-")
		if !slices.Contains(known, name) {
			return nil, usage(fmt.Sprintf("unknown key %q in the config file %s; keys are the names of flags", key, path))
		}
		if value := parsed.GetString(key); value != "" {
			settings[name] = value
		} else if list := parsed.GetStringSlice(key); len(list) > 0 {
			settings[name] = strings.Join(list, ",")
		}
	}
	return settings, nil
}

// parseConfig reads the format that the name ends in, or else any that fits.
func parseConfig(text, path string) (*viper.Viper, error) {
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
			return parsed, nil
		}
		faults = append(faults, withLine(cmp.Or(errors.Unwrap(err), err), text))
	}
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, faults[0]
	}
	return nil, faults[len(faults)-1]
}

// tomlFault is an error of the TOML parser.
type tomlFault interface {
	error
	Position() (line, column int)
}

// withLine adds the line to a fault of JSON or TOML. Those of YAML have it.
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
