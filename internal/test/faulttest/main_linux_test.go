package faulttest

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	natsd "github.com/nats-io/nats-server/v2/server"

	"github.com/rknnd/rknnd/internal/test/testtool"
)

var (
	form      = flag.String("faults", "", "run the fault test with this many faults, or short (80) or full (1000)")
	seed      = flag.Uint64("seed", 1, "seed of the faults and the samples")
	release   = flag.String("release", "", "the binary to upgrade from (default: built from the git history)")
	unchecked = flag.Bool("unchecked", false, "take the sequence check out of rknnd, to see the test fail")
)

const (
	releaseCommit = "4560c0b"
	root          = "../../.."
	// serverVariable turns the test binary into a NATS server with that configuration file.
	serverVariable = "FAULTTEST_SERVER"
	// The others tell the test that it is inside its namespaces, and what was built for it.
	binaryVariable  = "FAULTTEST_BINARY"
	releaseVariable = "FAULTTEST_RELEASE"
	logsVariable    = "FAULTTEST_LOGS"
)

func TestMain(m *testing.M) {
	file := os.Getenv(serverVariable)
	if file == "" {
		os.Exit(m.Run())
	}
	s := must(natsd.NewServer(must(natsd.ProcessConfigFile(file))))
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// TestFaults builds the binaries, and then runs itself again in new namespaces.
// Whatever it starts, mounts or connects in there ends with it.
func TestFaults(t *testing.T) {
	if *form == "" {
		t.Skip("it takes minutes; run it with -faults short, or with a number of faults")
	}
	count := map[string]int{"short": 80, "full": 1000}[*form]
	if count == 0 {
		if count, _ = strconv.Atoi(*form); count < 1 {
			t.Fatalf("-faults %s is not short, full or a positive number", *form)
		}
	}
	if os.Getenv(binaryVariable) != "" {
		runTrial(t, count)
		return
	}
	if os.Geteuid() != 0 {
		t.Skip("it makes network namespaces and small disks, so it must run as root")
	}
	for _, tool := range []string{"ip", "nft", "nsenter"} {
		testtool.Need(t, tool)
	}
	inside := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run=^TestFaults$", "-test.v", "-faults", *form, "-seed", fmt.Sprint(*seed))
	inside.Env = []string{
		"PATH=" + os.Getenv("PATH"), "TMPDIR=" + t.TempDir(),
		binaryVariable + "=" + build(t), releaseVariable + "=" + buildRelease(t), logsVariable + "=" + t.ArtifactDir(),
	}
	inside.Stdout, inside.Stderr = t.Output(), t.Output()
	inside.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS,
	}
	// It cannot see its parent, and ends when this pipe does, even if the test is killed.
	lifeline := must(inside.StdinPipe())
	defer lifeline.Close()
	if err := inside.Run(); errors.Is(err, syscall.EPERM) && os.Getenv("CI") != "true" {
		t.Skip("this root may not make namespaces:", err)
	} else if err != nil {
		t.Fatal(err, "(-artifacts keeps the logs)")
	}
}

func run(t *testing.T, arguments ...string) {
	t.Helper()
	if out, err := exec.Command(arguments[0], arguments[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("%q: %v: %s", arguments, err, out)
	}
}

// build compiles rknnd. The product has no switch for its sequence check, so
// -unchecked takes it out of a copy of the source.
func build(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	binary := filepath.Join(dir, "rknnd")
	arguments := []string{"go", "build", "-o", binary}
	if *unchecked {
		original := must(filepath.Abs(root + "/internal/transport/durable/fence.go"))
		copied, overlay := filepath.Join(dir, "fence.go"), filepath.Join(dir, "overlay.json")
		source, check := must(os.ReadFile(original)), regexp.MustCompile(`.*ExpectedLastSeqHeader.*`)
		if !check.Match(source) {
			t.Fatal("the sequence check has moved from", original)
		}
		must(0, os.WriteFile(copied, check.ReplaceAll(source, nil), 0o600))
		must(0, os.WriteFile(overlay, must(json.Marshal(struct{ Replace map[string]string }{map[string]string{original: copied}})), 0o600))
		arguments = append(arguments, "-overlay", overlay)
	}
	run(t, append(arguments, root+"/cmd/rknnd")...)
	return binary
}

func buildRelease(t *testing.T) string {
	t.Helper()
	if *release != "" {
		return must(filepath.Abs(*release))
	}
	dir := t.TempDir()
	archive, binary := filepath.Join(dir, "release.tar"), filepath.Join(dir, "rknnd-release")
	if out, err := exec.Command("git", "-C", root, "archive", "-o", archive, releaseCommit).CombinedOutput(); err != nil {
		t.Fatalf("commit %s is not at hand; fetch the whole history, or name its binary with -release: %v: %s", releaseCommit, err, out)
	}
	run(t, "tar", "-xf", archive, "-C", dir)
	run(t, "go", "build", "-C", dir, "-o", binary, "./cmd/rknnd")
	return binary
}
