package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"

	"tensorcp/internal/io/stream"
)

// readConfig returns the settings of a config file as they would be typed.
func readConfig(path string, known []string) (map[string]string, error) {
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	text = strings.ReplaceAll(text, "\u00a0", " ")
	parsed, err := parseConfig(text, path)
	if err != nil {
		return nil, usage(fmt.Sprintf("cannot read the config file %s: %v", path, err))
	}
	settings, written := map[string]string{}, integersAsWritten(text)
	for _, key := range slices.Sorted(slices.Values(parsed.AllKeys())) {
		name := strings.ReplaceAll(strings.TrimSpace(key), "_", "-")
		if !slices.Contains(known, name) {
			return nil, usage(fmt.Sprintf("unknown key %q in the config file %s; keys are the names of flags", key, path))
		}
		if value := cmp.Or(written[key], parsed.GetString(key)); value != "" {
			settings[name] = value
		} else if list := parsed.GetStringSlice(key); len(list) > 0 {
			settings[name] = strings.Join(list, ",")
		}
	}
	return settings, nil
}

var integers = regexp.MustCompile(`^\d+(,\d+)*$`)

// integersAsWritten returns the settings that are whole numbers, or lists of them. Parsing would make 010 octal in YAML, and
// round a long one in JSON. TOML has neither fault.
func integersAsWritten(text string) map[string]string {
	var nodes map[string]yaml.Node
	var indented bytes.Buffer
	// JSON is YAML too, but for its tabs.
	if json.Indent(&indented, []byte(text), "", " ") == nil {
		text = indented.String()
	}
	_ = yaml.Unmarshal([]byte(text), &nodes) // it may be TOML
	written := map[string]string{}
	for key, node := range nodes {
		if node.Alias != nil {
			node = *node.Alias
		}
		words := []string{node.Value}
		for _, item := range node.Content {
			words = append(words, item.Value)
		}
		if value := strings.TrimPrefix(strings.Join(words, ","), ","); integers.MatchString(value) {
			written[strings.ToLower(key)] = value
		}
	}
	return written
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
