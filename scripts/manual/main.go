// Command manual writes the man pages, the shell completions and the version into a folder, for packaging.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/spf13/cobra/doc"

	"tensorcp/internal/cli"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: manual DIR")
	}
	root, man, completions := cli.Commands(), filepath.Join(os.Args[1], "man"), filepath.Join(os.Args[1], "completions")
	root.DisableAutoGenTag = true
	if err := errors.Join(
		os.MkdirAll(man, 0o777), os.MkdirAll(completions, 0o777),
		doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "tensorcp " + cli.Version}, man),
		root.GenBashCompletionFileV2(filepath.Join(completions, "tensorcp.bash"), true),
		root.GenZshCompletionFile(filepath.Join(completions, "_tensorcp")),
		root.GenFishCompletionFile(filepath.Join(completions, "tensorcp.fish"), true),
		os.WriteFile(filepath.Join(os.Args[1], "version"), []byte(cli.Version), 0o666),
	); err != nil {
		log.Fatal(err)
	}
}
