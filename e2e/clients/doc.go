// Package clients tests CyNode with other people's clients: Chromium and the TypeScript MCP SDK.
// Its tests have the build tag field.
package clients
