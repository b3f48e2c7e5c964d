// Runs the main job with the official TypeScript SDK, on what `cynode mcp config` printed.
import assert from "node:assert/strict";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const server = JSON.parse(process.env.CONFIG).mcpServers.cynode;
const client = new Client({ name: "test", version: "1" });
await client.connect(server.url
  ? new StreamableHTTPClientTransport(new URL(server.url), { requestInit: { headers: server.headers } })
  : new StdioClientTransport({ ...server, env: { ...server.env, GORACE: "atexit_sleep_ms=0" } }));

assert.match(client.getInstructions(), /Default image: localhost\/cynode-test\/busybox.*Models: tiny/s);
// From here on the SDK holds each result against its tool's output schema, where there is one.
const { tools } = await client.listTools();
assert.ok(tools.length >= 20 && tools.every((tool) => /^sandbox_[a-z_]+$/.test(tool.name)));
const call = (verb, args, options) => client.callTool({ name: `sandbox_${verb}`, arguments: args }, undefined, options);
const { sandbox_id } = (await call("create", { model: "tiny" })).structuredContent;
const act = async (verb, args, options) => (await call(verb, { sandbox_id, ...args }, options)).structuredContent;

await act("put_file", { path: "ask", content: JSON.stringify({ model: "tiny", prompt: "é\n", stream: false }) });
assert.equal((await act("exec", { command: "wget -qO answer --post-file ask $OLLAMA_BASE_URL/api/generate" })).exit_code, 0);
assert.equal(JSON.parse((await act("get_file", { path: "answer" })).content).done, true);

const large = "é\n".repeat(300_000);
await act("put_file", { path: "large", content: large });
let read = "";
for (let page = { truncated: true }; page.truncated; read += page.content) {
  page = await act("get_file", { path: "large", offset: page.next_offset });
}
assert.equal(read, large);
assert.equal((await act("get_file", { path: "absent" })).error.code, "file_not_found");

// Live output arrives while the command runs, and cancelling the call kills it.
const cancel = new AbortController();
const onprogress = ({ message }) => message?.includes("started") && cancel.abort();
await assert.rejects(act("exec", { command: "echo started; sleep 600" }, { signal: cancel.signal, onprogress }));
assert.equal((await act("exec", { command: "while pidof sleep; do usleep 50000; done" })).status, "exited");

assert.equal((await act("destroy")).state, "destroyed");
await client.close();
