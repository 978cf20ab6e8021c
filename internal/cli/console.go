package cli

import (
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/report"
)

const (
	// barDelay keeps short phases from flashing a bar.
	barDelay = 300 * time.Millisecond
	// logInterval is the time between lines about a long phase in a log.
	logInterval = 30 * time.Second
	barSteps    = 1000
	// A bar takes a fifth of the line, but at most widestBar columns. Its edges and its percentage take barFrame more columns.
	widestBar, barFrame = 16, 10
)

// console writes results to stdout and everything else to stderr. It is safe for concurrent use.
type console struct {
	stdout, stderr io.Writer
	terminal       bool
	// quiet drops progress. silent drops all output, and is set on every process of a distributed run but the first.
	quiet, silent bool
	// outputError is the first error in writing to stdout.
	outputError error
	// barRoom returns the number of columns of the terminal on stderr, which may change.
	barRoom func() int

	mu            sync.Mutex
	phase, detail string
	lastLine      time.Time
	span          span
	bar           *progressbar.ProgressBar
}

func newConsole(stdout, stderr io.Writer) *console {
	file, isFile := stderr.(*os.File)
	return &console{
		stdout: stdout, stderr: stderr, barRoom: func() int { return widthOf(stderr) },
		terminal: isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb",
	}
}

// widthOf returns the width of the terminal behind output, or else the environment's COLUMNS, or else a width that no line reaches.
func widthOf(output io.Writer) int {
	if file, isFile := output.(*os.File); isFile {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			return width
		}
	}
	if width, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && width > 0 {
		return width
	}
	return math.MaxInt32
}

// say writes one line to stderr.
func (c *console) say(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writeLine(line)
}

// writeLine is say for a caller that holds c.mu.
func (c *console) writeLine(line string) {
	if c.silent {
		return
	}
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	_, _ = fmt.Fprintln(c.stderr, label.Printable(line)) // there is nowhere left to report a failure
	c.lastLine = time.Now()
}

func (c *console) notice(message string) { c.say("note: " + message) }

func (c *console) fail(message string) {
	c.endPhase()
	c.say("tensorcp: " + message)
}

// log writes a line of progress.
func (c *console) log(line string) {
	if !c.quiet {
		c.say(line)
	}
}

// beginPhase ends any current phase and begins a new one, whose progress advance shows.
func (c *console) beginPhase(name string) { c.beginPart(name, span{began: time.Now(), own: 1}) }

// beginPart is beginPhase for a phase that is part of a longer task. The bar and the ETA then show the progress of the whole task.
func (c *console) beginPart(name string, s span) {
	c.endPhase()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.phase = name
	c.span = s
	c.detail = ""
	c.lastLine = time.Now()
}

// endPhase takes the progress bar away.
func (c *console) endPhase() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	c.bar = nil
	c.phase = ""
}

// status shows the latest news of a phase: beside the bar on a terminal, as a line in a log.
func (c *console) status(detail string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.detail = detail
	if !c.terminal && !c.quiet {
		c.writeLine(detail)
	}
}

// advance shows what fraction of the phase is done. Pass 0 if the fraction is not known.
func (c *console) advance(fraction float64) {
	if c.quiet || c.silent || !c.mu.TryLock() {
		return
	}
	defer c.mu.Unlock()
	elapsed := time.Since(c.span.began)
	fraction = c.span.reached(fraction)
	if c.phase == "" || elapsed < barDelay {
		return
	}
	timing := fmt.Sprintf("%s so far", elapsed.Round(time.Second))
	if fraction > 0 {
		timing = fmt.Sprintf("ETA %s", time.Duration(float64(elapsed)*(1-fraction)/fraction).Round(time.Second))
	}
	if c.terminal {
		c.drawBar(fraction, timing)
	} else if time.Since(c.lastLine) > logInterval {
		if fraction > 0 {
			timing += fmt.Sprintf(" (%.0f%%)", 100*fraction)
		}
		c.writeLine(c.phase + ", " + timing)
	}
}

// drawBar draws the bar and as much of its description as fits on one line. A wrapped line could not be redrawn with a carriage return.
func (c *console) drawBar(fraction float64, timing string) {
	room := c.barRoom()
	width := max(1, min(widestBar, room/5))
	if c.bar == nil {
		// The bar is created some time after the task began, so its built-in ETA would be wrong. The description has the ETA instead.
		c.bar = progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(c.stderr), progressbar.OptionSetWidth(width),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd())
	}
	parts := strings.Split(c.phase, ", ")
	if c.detail != "" {
		parts = append(parts, strings.Split(c.detail, ", ")...)
	}
	text := timing
	for _, part := range parts {
		if len(text)+len(", ")+len(part) >= room-width-barFrame {
			break
		}
		text += ", " + part
	}
	c.bar.Describe(label.Printable(text))
	_ = c.bar.Set(min(barSteps-1, int(fraction*barSteps)))
}

// print writes lines of a result to stdout.
func (c *console) print(lines ...string) {
	for _, line := range lines {
		c.write([]byte(label.Printable(line) + "\n"))
	}
}

func (c *console) write(data []byte) {
	if c.silent || c.outputError != nil {
		return
	}
	if _, err := c.stdout.Write(data); err != nil {
		c.outputError = fmt.Errorf("cannot write to standard output: %w", err)
	}
}

// show prints a result: the object with --json, and otherwise the lines.
func show[T any](a *app, object T, lines ...string) {
	if a.json {
		a.write(save.EncodeJSON(object))
	} else {
		a.print(lines...)
	}
}

func grouped(n int) string { return report.Grouped(n) }

// counted returns a number followed by its noun, in the singular or the plural.
func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return grouped(n) + " " + many
}

// groupedCells formats a number of cells, which may be too large for any integer type.
func groupedCells(cells float64) string {
	if cells > 1<<53 {
		return fmt.Sprintf("%.4g", cells)
	}
	return grouped(int(cells))
}

func seconds(s float64) string {
	if s < 10 {
		return fmt.Sprintf("%.2f s", s)
	}
	return fmt.Sprintf("%.1f s", s)
}
