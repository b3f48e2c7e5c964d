package nodemanager

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
)

const (
	retiredName    = "retired.json"
	retiredVersion = 1
)

// ErrRetired is in the error of Run for a node that has been retired. Starting it again does not help.
var ErrRetired = errors.New("was retired")

// retireOrdered is the error that ends a running node, which then retires.
type retireOrdered nodeapi.RetireOrder

func (retireOrdered) Error() string { return "an admin has retired this node" }

// retirement is retired.json. It is saved before anything is removed, so that a start finishes an interrupted
// retirement. It stays afterwards, so that a service manager cannot start the node into a new registration.
type retirement struct {
	Version   int       `json:"version"`
	At        time.Time `json:"at"`
	AllModels bool      `json:"all_models,omitempty"`
	Done      bool      `json:"done"`
}

func retirementPath(config nodeconfig.Config) string {
	return filepath.Join(config.Storage.StateDir, retiredName)
}

func readRetirement(config nodeconfig.Config) (marker retirement, found bool, _ error) {
	err := statefile.Load(retirementPath(config), retiredVersion, &marker)
	if errors.Is(err, fs.ErrNotExist) {
		return marker, false, nil
	}
	return marker, err == nil, err
}

func (r retirement) refusal(config nodeconfig.Config) error {
	fix := "disable its service, or to use this machine as a new node, delete " + retirementPath(config)
	if !r.Done {
		fix = "to finish that, run `cynode node retire`"
	}
	return fmt.Errorf("node %s %w at %s; %s", config.Node.ID, ErrRetired, r.At.Format(time.RFC3339), fix)
}

func newRetirement(allModels bool) retirement {
	return retirement{Version: retiredVersion, At: time.Now().UTC(), AllModels: allModels}
}

// Holdings is what retiring a node loses.
type Holdings struct {
	NodeID               string
	Sandboxes, Snapshots int
	// Models are those that are removed.
	Models []string
}

// RetireOptions says how to retire a node.
type RetireOptions struct {
	// ConfigPath is node.yaml.
	ConfigPath string
	// AllModels also removes the models in the node's folder that it did not download.
	AllModels bool
	// Confirm, if set, is asked before anything is removed. Its error is that of Retire.
	Confirm func(Holdings) error
}

// Retire removes all that a stopped node made on this machine, and its records in the orchestrator. It returns
// what it left, and why. After an interruption or a failure it may be repeated.
func Retire(ctx context.Context, options RetireOptions) (kept []string, _ error) {
	config, _, err := load(options.ConfigPath, true)
	if err != nil {
		return nil, err
	}
	stateDir := config.Storage.StateDir
	if err := checkRanAsThisUser(config); err != nil {
		return nil, err
	}
	unlock, err := statefile.Lock(stateDir)
	if err != nil {
		return nil, fmt.Errorf("%w; stop the node first (systemctl disable --now cynode-node), "+
			"or have an admin run `cynode nodes retire %s`", err, config.Node.ID)
	}
	defer unlock()
	left := remains{Config: config, logger: slog.New(slog.DiscardHandler), allModels: options.AllModels}
	if options.Confirm != nil {
		holdings, err := left.holdings(ctx)
		if err == nil {
			err = options.Confirm(holdings)
		}
		if err != nil {
			return nil, err
		}
	}
	if kept, err = left.retire(ctx, newRetirement(options.AllModels)); err != nil {
		return nil, fmt.Errorf("%w\nThe retirement is not finished. Mend that, and run this again", err)
	}
	return kept, nil
}

// checkRanAsThisUser refuses root too, if the node is another user's. Root's engine lacks a rootless node's pods and
// snapshots, so they would stay while their records were deleted.
func checkRanAsThisUser(config nodeconfig.Config) error {
	stateDir, proof := config.Storage.StateDir, retirementPath(config)
	_, begun, err := readRetirement(config)
	if !begun {
		proof = filepath.Join(stateDir, uplink.IdentityName)
	}
	var file fs.FileInfo
	if err == nil {
		file, err = os.Stat(proof)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("no node has run with the state folder %s; "+
			"run this as the node's user, and give its node.yaml by --config", stateDir)
	}
	if err != nil {
		return fmt.Errorf("%w; run this as the node's user", err)
	}
	if stat, ok := file.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Geteuid() {
		return fmt.Errorf("%s belongs to the user with the id %d, whose container engine may be another; "+
			"run this as that user", proof, stat.Uid)
	}
	return nil
}

// retire is for the daemon. Nobody is there to repeat it, so it tries until it succeeds or ctx ends.
func (n *node) retire(ctx context.Context, config nodeconfig.Config, marker retirement) error {
	n.logger.Info("this node is retiring, and removes all that it made")
	left := remains{Config: config, logger: n.logger, allModels: marker.AllModels, mustReport: true}
	for pause := (backoff.Backoff{Min: 2 * time.Second, Max: 5 * time.Minute}); ; {
		kept, err := left.retire(ctx, marker)
		if err == nil {
			for _, what := range kept {
				n.logger.Info("this is not removed", "what", what)
			}
			marker.Done = true
			return marker.refusal(config)
		}
		if ctx.Err() == nil {
			n.logger.Error("the retirement is not finished, and will be tried again", "error", err)
		}
		if !pause.Wait(ctx) {
			return nil
		}
	}
}

// runUnlessRetired runs the node until ctx ends or it is retired. A node that has begun to retire never runs again.
func (n *node) runUnlessRetired(ctx context.Context, config nodeconfig.Config) error {
	marker, begun, err := readRetirement(config)
	switch {
	case err != nil:
		return err
	case marker.Done:
		return marker.refusal(config)
	case !begun:
		n.retireOrders = make(chan nodeapi.RetireOrder, 1)
		err := n.run(ctx, config)
		order, ordered := errors.AsType[retireOrdered](err)
		if !ordered {
			return err
		}
		marker = newRetirement(order.AllModels)
	}
	return n.retire(ctx, config, marker)
}
