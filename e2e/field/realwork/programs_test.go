//go:build field

package realwork

import (
	"fmt"
	"image"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func parallelMake(t *testing.T, f fleet) {
	m := f.create(t, specs.CreateRequest{})
	m.put("sum/Makefile", "sum: $(patsubst %.c,%.o,$(wildcard *.c))\n\t$(CC) -o $@ $^\nCFLAGS = -O2 -g\n")
	m.put("sum/main.c", "#include <stdio.h>\nint total;\nint main(void) { printf(\"%d\\n\", total); }\n")
	for i := 1; i <= 8; i++ {
		part := "extern int total;\n__attribute__((constructor)) static void add(void) { total += %d; }\n"
		m.put(fmt.Sprintf("sum/part%d.c", i), fmt.Sprintf(part, i))
	}
	expect.Equal(t, "the program", m.sh("cd sum && make -s -j$(nproc) && ./sum"), "36")
	expect.Contains(t, m.sh("cd sum && gdb -batch -ex 'break main' -ex run -ex 'print total' ./sum"), "$1 = 36")

	// Each step of this build fails unless it runs alone.
	small := f.create(t, specs.CreateRequest{CPUCores: 1})
	small.put("Makefile", "all: a b c d\na b c d:\n\tmkdir busy && sleep 0.1 && rmdir busy\n")
	expect.Equal(t, "jobs on one core", small.sh("make -s -j$(nproc) && nproc"), "1")
}

const poolScript = `
import multiprocessing as mp
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.shared_memory import SharedMemory
import numpy as np

SIZE = 200_000_000

def fill(job):
    name, part = job
    shared = SharedMemory(name)
    np.ndarray(SIZE, np.uint8, shared.buf)[part * SIZE // 4:(part + 1) * SIZE // 4] = part
    shared.close()

if __name__ == "__main__":
    shared = SharedMemory(create=True, size=SIZE)
    with mp.Pool() as pool:
        pool.map(fill, [(shared.name, part) for part in range(4)])
    print(np.ndarray(SIZE, np.uint8, shared.buf).sum(dtype=np.int64))
    shared.close()
    shared.unlink()
    for method in ("spawn", "forkserver"):
        with ProcessPoolExecutor(mp_context=mp.get_context(method)) as pool:
            print(method, sum(pool.map(abs, range(-9, 0))))
    with mp.Manager() as manager:
        print(manager.list("ab")[1])
`

func multiprocessing(t *testing.T, f fleet) {
	m := f.create(t, specs.CreateRequest{})
	m.put("pool.py", poolScript)
	expect.Equal(t, "output", m.sh("python pool.py"), "300000000\nspawn 45\nforkserver 45\nb")
}

func postgreSQL(t *testing.T, f fleet) {
	m := f.create(t, specs.CreateRequest{AllowRoot: true})
	m.sh("sudo service postgresql start && sudo -u postgres createuser --createdb user && createdb")
	plan := m.sh(`psql -Atq -v ON_ERROR_STOP=1 <<-'END'
		CREATE UNLOGGED TABLE t AS SELECT n, repeat('x', 1000) AS pad FROM generate_series(1, 90000) n;
		ANALYZE t; SET work_mem = '256MB'; SET parallel_setup_cost = 0; SET enable_mergejoin = off;
		EXPLAIN ANALYZE SELECT count(*) FROM t a JOIN t b USING (n) WHERE a.pad = b.pad;
		END`)
	// A parallel hash join keeps its table in /dev/shm, where an engine allows only 64 MB.
	_, hash, _ := strings.Cut(plan, "Parallel Hash  (")
	_, usage, _ := strings.Cut(hash, "Memory Usage: ")
	var kilobytes int
	if _, err := fmt.Sscanf(usage, "%dkB", &kilobytes); err != nil || kilobytes < 64<<10 {
		t.Errorf("the join did not use a large shared table:\n%s", plan)
	}
	expect.Contains(t, m.sh("pg_isready -h localhost"), "accepting connections")
	m.sh("sudo service postgresql restart")
	expect.Equal(t, "after a restart", m.sh("psql -Atc 'SELECT max(n) FROM t'"), "90000")
}

const page = `<body style="margin: 0; background: #1e90ff">
<canvas width="200" height="100" style="display: block"></canvas>
<p style="margin: 0; font: bold 80px sans-serif; color: #ffff00">CyNode</p>
<script>
const pen = document.querySelector("canvas").getContext("2d");
pen.fillStyle = "#dc143c";
pen.fillRect(0, 0, 200, 100);
</script>`

func chromiumScreenshot(t *testing.T, f fleet) {
	m := f.create(t, specs.CreateRequest{})
	m.put("site/index.html", page)
	m.Background(t, "python -m http.server -d site 8000")
	m.awaitPort(8000)
	m.sh("chromium --headless --screenshot=shot.png --window-size=800,600 http://localhost:8000/")
	shot := pictureIn(t, m.call("sandbox_get_file", specs.GetFileRequest{SandboxID: m.SandboxID, Path: "shot.png"}))
	expect.Equal(t, "its size", shot.Bounds(), image.Rect(0, 0, 800, 600))
	expect.Equal(t, "what the script drew", countPixels(shot, image.Rect(0, 0, 400, 200), 0xdc143c), 200*100)
	expect.Equal(t, "the background", countPixels(shot, image.Rect(500, 0, 600, 100), 0x1e90ff), 100*100)
	expect.Equal(t, "the text is there", countPixels(shot, image.Rect(0, 100, 400, 200), 0xffff00) > 2000, true)
}
