import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

// launch starts the Chromium on PATH, which can resolve no name but localhost's.
export function launch() {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  const onlyLoopback = "--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic", "--no-proxy-server", onlyLoopback] });
}

// hangTimeout only turns a hang into a failure.
export const hangTimeout = 90_000;
