package operations

// HowToWork starts the MCP server's instructions. Some models are shown only the first line, so it stands alone.
// It names only tools that every profile lists.
const HowToWork = `Run code and commands in private Linux sandboxes: call sandbox.create, pass its sandbox_id to ` +
	`sandbox.exec and the file tools, and call sandbox.destroy when done.
For one short program, sandbox.run does all of that in one call.
Each exec is a new shell in the workdir; files and background processes stay. A sandbox that is left idle expires.
For data work, sandbox.run_code keeps variables between calls and shows plots.
For a program that prompts, call sandbox.exec with tty, then sandbox.write_stdin.
A sandbox does not see the user's own files. To show a person a web server that runs in it, use sandbox.expose_port.
A sandbox has no network unless create asks for it and the operator allows it.
If create returns an inference_url, code in the sandbox can call local models there with Ollama's API, or OpenAI's under /v1.`
