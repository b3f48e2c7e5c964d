package adminapi

import (
	"net/http"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/specs"
)

// The endpoints for usage.
var (
	GetSandboxUsage = admin[specs.SandboxRequest, SandboxUsage](http.MethodGet, "/sandboxes/:sandbox_id/usage",
		"Get any owner's sandbox's limits and usage from its node, with its recent samples.")
	GetTotals = admin[TotalsQuery, Totals](http.MethodGet, "/usage",
		"Get a period's sandbox time, calls and model tokens, by token or by model.")
)

// SandboxUsage is a sandbox's usage as its node gave it.
type SandboxUsage struct {
	nodeapi.SandboxUsage
	// Unavailable says why there are no figures.
	Unavailable string `json:"unavailable,omitempty"`
}

// Grouping says what each row of the totals stands for.
type Grouping string

// The groupings.
const (
	ByToken Grouping = "token"
	ByModel Grouping = "model"
)

// TotalsQuery asks for the totals of a period.
type TotalsQuery struct {
	By    Grouping  `json:"by,omitempty" enum:"token,model" doc:"Default token."`
	Since time.Time `json:"since,omitzero" doc:"Rounded down to the hour. Default: 30 days before until."`
	Until time.Time `json:"until,omitzero" doc:"Rounded up to the hour. Default: now."`
	Owner string    `json:"owner,omitempty" doc:"Only this owner: a token's name or id, or operators."`
}

// Amounts is what was used in a period.
type Amounts struct {
	SandboxSeconds   int64 `json:"sandbox_seconds"`
	Calls            int64 `json:"calls"`
	ModelCalls       int64 `json:"model_calls"`
	PromptTokens     int64 `json:"prompt_tokens"`
	CompletionTokens int64 `json:"completion_tokens"`
}

// TotalsRow is the amounts of one token or of one model.
type TotalsRow struct {
	// Token is a token's name. Tokens with the same name and Owner share a row.
	Token string `json:"token,omitempty"`
	Owner string `json:"owner,omitempty"`
	Model string `json:"model,omitempty"`
	Amounts
}

// Totals is what was used from Since to Until.
type Totals struct {
	By    Grouping  `json:"by"`
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	// Rows holds the largest first. If Truncated is set, the smallest are left out, but Total still counts them.
	Rows      []TotalsRow `json:"rows"`
	Truncated bool        `json:"truncated,omitempty"`
	Total     Amounts     `json:"total"`
}
