package cli

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"tensorcp/internal/setting"
)

// applySettings gives each flag that was not typed its value from the environment, or else from the config file.
func (a *app) applySettings(command *cobra.Command) error {
	a.typed = map[setting.Name]bool{}
	a.given = map[setting.Name]bool{}
	var flags []*pflag.Flag
	command.Flags().VisitAll(func(flag *pflag.Flag) { flags = append(flags, flag) })
	hasShape := os.Getenv("TENSORCP_SHAPE") != ""
	set := func(flag *pflag.Flag, text, source string) error {
		if isForAnotherCommand(command, flag.Name, text, hasShape) {
			return nil
		}
		a.given[setting.Name(flag.Name)] = true
		if word, known := map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}[strings.ToLower(text)]; known &&
			flag.Value.Type() == "bool" {
			text = word
		}
		if err := flag.Value.Set(cmp.Or(strings.TrimSpace(text), text)); err != nil {
			return usage(fmt.Sprintf("invalid value %q for %s: %v", text, source, err))
		}
		return nil
	}
	for _, flag := range flags {
		a.typed[setting.Name(flag.Name)] = flag.Changed
		a.given[setting.Name(flag.Name)] = flag.Changed
		for _, name := range spellingsOf(flag.Name) {
			variable := "TENSORCP_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
			if text := os.Getenv(variable); text != "" && !a.given[setting.Name(flag.Name)] {
				if err := set(flag, text, variable); err != nil {
					return err
				}
			}
		}
	}
	if a.config == "" {
		return nil
	}
	config, err := readConfig(a.config, settingNames(command.Root()))
	if err != nil {
		return err
	}
	_, hasShape = config[string(setting.Shape)]
	for _, flag := range flags {
		value, present := config[flag.Name]
		if !present || a.given[setting.Name(flag.Name)] {
			continue
		}
		texts, source := value.texts(flag), fmt.Sprintf("%s in %s", flag.Name, a.config)
		for _, text := range texts {
			if err := set(flag, text, source); err != nil && (len(texts) > 1 || value.parsed == "" || set(flag, value.parsed, source) != nil) {
				return err
			}
		}
	}
	return nil
}

// britishSpellings has the flags that may also be spelt in another way, by that spelling.
var britishSpellings = map[string]string{"centre": "center", "colour-by": "color-by"}

// usualSpelling returns the name under which a flag is registered.
func usualSpelling(name string) string { return cmp.Or(britishSpellings[name], name) }

func spellingsOf(name string) []string {
	spellings := []string{name}
	for british, usual := range britishSpellings {
		if usual == name {
			spellings = append(spellings, british)
		}
	}
	return spellings
}

// isForAnotherCommand reports whether a setting from the environment or a config file is meant for a flag of the same name in another
// command. The scale of generate is a number, and goes with a shape. Some commands take only a folder as their labels.
func isForAnotherCommand(command *cobra.Command, name, text string, hasShape bool) bool {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	switch setting.Name(name) {
	case setting.Scale:
		if command.Name() == "generate" {
			return err != nil
		}
		return err == nil && (hasShape || number != math.Trunc(number) || strings.Contains(text, "."))
	case setting.Labels:
		return command.Flags().Lookup(name).Value.Type() == "string" && !isLabelFolder(text)
	}
	return false
}

// settingNames lists the flags of all commands, since one config file may serve several.
func settingNames(root *cobra.Command) (names []string) {
	for _, command := range append(root.Commands(), root) {
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if flag.Name != "help" && flag.Name != "config" {
				names = append(names, flag.Name)
			}
		})
	}
	return names
}

// arguments returns a check that a command has exactly one argument for each of the names. A name that ends in three dots
// stands for one or more.
func arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("missing argument %s", strings.TrimSuffix(names[len(args)], "..."))
		case len(args) > len(names) && !strings.Contains(strings.Join(names, ""), "..."):
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		return nil
	}
}
