package cli

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
)

const (
	// barDelay keeps short phases from flashing a bar.
	barDelay = 300 * time.Millisecond
	// logInterval is the time between lines about a long phase in a log.
	logInterval = 30 * time.Second
	barSteps    = 1000
)

// console writes results to stdout and everything else to stderr. It is safe for concurrent use.
type console struct {
	stdout, stderr io.Writer
	terminal       bool
	// quiet drops progress. silent drops everything: only the first process of a group speaks.
	quiet, silent bool
	outputError   error

	mu                   sync.Mutex
	phase, detail        string
	phaseBegan, lastLine time.Time
	bar                  *progressbar.ProgressBar
}

func newConsole(stdout, stderr io.Writer) *console {
	file, isFile := stderr.(*os.File)
	return &console{stdout: stdout, stderr: stderr, terminal: isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

// say writes one line to stderr.
func (c *console) say(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writeLine(line)
}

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

// beginPhase names what advance will be about.
func (c *console) beginPhase(name string) {
	c.endPhase()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.phase = name
	c.detail = ""
	c.phaseBegan = time.Now()
	c.lastLine = time.Now()
}

// endPhase takes the bar away, and returns how long the phase took.
func (c *console) endPhase() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	c.bar = nil
	c.phase = ""
	return time.Since(c.phaseBegan)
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

// advance shows what fraction of the phase is done; 0 if that is not known.
func (c *console) advance(fraction float64) {
	if c.quiet || c.silent || !c.mu.TryLock() {
		return
	}
	defer c.mu.Unlock()
	elapsed := time.Since(c.phaseBegan)
	if c.phase == "" || elapsed < barDelay {
		return
	}
	text := fmt.Sprintf("%s, %s so far", c.phase, elapsed.Round(time.Second))
	if fraction > 0 {
		text = fmt.Sprintf("%s, ETA %s", c.phase, time.Duration(float64(elapsed)*(1-fraction)/fraction).Round(time.Second))
	}
	if !c.terminal {
		if time.Since(c.lastLine) > logInterval {
			c.writeLine(fmt.Sprintf("%s (%.0f%%)", text, 100*fraction))
		}
		return
	}
	if c.bar == nil {
		// The bar appears late, so its own ETA would be wrong; ours is in the description.
		c.bar = progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(c.stderr), progressbar.OptionSetWidth(16),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd())
	}
	if c.detail != "" {
		text += "; " + c.detail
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

// grouped writes a count with commas between thousands.
func grouped(n int) string {
	digits := strconv.Itoa(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func seconds(s float64) string {
	if s < 10 {
		return fmt.Sprintf("%.2f s", s)
	}
	return fmt.Sprintf("%.1f s", s)
}
