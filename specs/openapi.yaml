# `make docs` writes this file from the routes and their types.
openapi: 3.0.3
info:
  description: The orchestrator serves every route but those tagged worker. A node serves those tagged sandboxes and worker, to the orchestrator alone. Both serve MCP at /mcp.
  title: CyNode
  version: "1"
paths:
  /healthz:
    get:
      summary: Answers while the process runs; nodes serve it too.
      tags:
        - health
      security: []
      responses:
        "200":
          description: Success.
          content:
            text/plain:
              schema:
                type: string
                format: binary
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /readyz:
    get:
      summary: Answers 200 once calls can be served, else 503.
      tags:
        - health
      security: []
      responses:
        "200":
          description: Success.
          content:
            text/plain:
              schema:
                type: string
                format: binary
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/activity:
    get:
      summary: Get the last hour's load, and the calls that this replica served.
      tags:
        - admin
      security:
        - admin: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Activity'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/audit:
    get:
      summary: Read the audit log, newest first.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: task_id
          in: query
          required: false
          schema:
            type: string
        - name: sandbox_id
          in: query
          required: false
          schema:
            type: string
        - name: node_id
          in: query
          required: false
          schema:
            type: string
        - name: actor
          in: query
          required: false
          schema:
            type: string
        - name: action
          in: query
          required: false
          schema:
            type: string
        - name: outcome
          in: query
          required: false
          schema:
            type: string
        - name: since
          in: query
          required: false
          schema:
            type: string
            format: date-time
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.AuditList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/config:
    get:
      summary: Get the settings of the fleet, a label or a node, without secrets.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node
          in: query
          required: false
          schema:
            type: string
        - name: label
          in: query
          required: false
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Revision'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    put:
      summary: Replace the settings of the fleet, a label or a node by the YAML or JSON in the body.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node
          in: query
          required: false
          schema:
            type: string
        - name: label
          in: query
          required: false
          schema:
            type: string
        - name: base_version
          in: query
          required: false
          schema:
            type: string
            description: The target's current config_version; none for its first push. Any other gives a conflict.
      requestBody:
        description: The content.
        content:
          application/yaml:
            schema:
              $ref: '#/components/schemas/fleetconfig.Document'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Revision'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/config/compare:
    post:
      summary: Check the settings in the body without pushing them, and give them beside the current ones.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node
          in: query
          required: false
          schema:
            type: string
        - name: label
          in: query
          required: false
          schema:
            type: string
      requestBody:
        description: The content.
        content:
          application/yaml:
            schema:
              $ref: '#/components/schemas/fleetconfig.Document'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Comparison'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/config/diff:
    get:
      summary: Compare two revisions, without secrets.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node
          in: query
          required: false
          schema:
            type: string
        - name: label
          in: query
          required: false
          schema:
            type: string
        - name: from
          in: query
          required: false
          schema:
            type: string
            description: 'A config_version. Default: the push before to.'
        - name: to
          in: query
          required: false
          schema:
            type: string
            description: 'A config_version. Default: the current one of the target, or of from''s target.'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Diff'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/config/history:
    get:
      summary: List revisions, newest first.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node
          in: query
          required: false
          schema:
            type: string
        - name: label
          in: query
          required: false
          schema:
            type: string
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.RevisionList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/config/history/{config_version}:
    get:
      summary: Get one revision, without secrets.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: config_version
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Revision'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/config/rollback:
    post:
      summary: Push an earlier revision's settings again.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                base_version:
                  type: string
                  description: If given, it must be the target's current config_version.
                label:
                  type: string
                node:
                  type: string
                to:
                  type: string
                  description: 'A config_version of the target. Default: the latest earlier one that did not fail and was not rolled back.'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Revision'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/delegations:
    post:
      summary: 'Get a short-lived agent token: the operators'' own, or that of a sandbox''s owner.'
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                sandbox_id:
                  type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.IssuedToken'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/ids:
    get:
      summary: Find the sandboxes, snapshots or tasks whose id ends with a text.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: kind
          in: query
          required: true
          schema:
            type: string
            enum:
              - sandbox
              - snapshot
              - task
        - name: ends_with
          in: query
          required: true
          schema:
            type: string
            description: 4 to 25 digits and small letters.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.IDList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/keys:
    get:
      summary: List the signing keys, with the CA's and the registry token issuer's certificates.
      tags:
        - admin
      security:
        - admin: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.KeyList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/keys/rotate:
    post:
      summary: Sign with a new key.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                revoke_old:
                  type: boolean
                  description: Stop believing the old keys at once, as after a leak.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.KeyList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes:
    get:
      summary: List nodes, without their operations.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.NodeList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    post:
      summary: Create a single-use join token.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                node_id:
                  type: string
                  description: 'The only id that it registers. Default: any free one.'
                ttl_seconds:
                  type: integer
                  description: Default 3600.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.JoinInvitation'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes/{node_id}:
    delete:
      summary: Forget a node, so that its id can be registered with a new key.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    get:
      summary: Describe a node.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Node'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes/{node_id}/drain:
    post:
      summary: Place no new sandbox on a node.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties: {}
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Node'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes/{node_id}/retire:
    post:
      summary: Have an online node remove all that it made, leave the fleet and stop for good. It starts at its next heartbeat.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                all_models:
                  type: boolean
                  description: Also remove the models in its folder that it did not download.
                force:
                  type: boolean
                  description: Destroy its live sandboxes. Otherwise they give a conflict.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Retirement'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes/{node_id}/retirement:
    get:
      summary: Say what retiring a node would lose, or how its retirement stands.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Retirement'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes/{node_id}/revoke:
    post:
      summary: Shut a node out at once and end its sandboxes.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties: {}
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Node'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/nodes/{node_id}/undrain:
    post:
      summary: Place sandboxes on a node again.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties: {}
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Node'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/sandboxes:
    get:
      summary: List every owner's sandboxes, newest first.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: task_id
          in: query
          required: false
          schema:
            type: string
        - name: node_id
          in: query
          required: false
          schema:
            type: string
        - name: owner
          in: query
          required: false
          schema:
            type: string
            description: 'Only this owner: a token''s name or id, or operators.'
        - name: all
          in: query
          required: false
          schema:
            type: boolean
            description: Include those that have ended.
        - name: metadata
          in: query
          required: false
          schema:
            type: object
            description: Only those whose metadata has all these names and values.
            additionalProperties:
              type: string
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.SandboxList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/sandboxes/{sandbox_id}:
    delete:
      summary: Destroy any owner's sandbox.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/DestroyResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    get:
      summary: Describe any owner's sandbox, with its latest commands.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.SandboxDetail'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/sandboxes/{sandbox_id}/execs/{exec_id}:
    get:
      summary: Get the status of any owner's command, with the head and tail of its output. The sandbox's TTL is not restarted.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: exec_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ExecResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/sandboxes/{sandbox_id}/previews:
    get:
      summary: List the previews of any owner's sandbox. Their URLs are not stored.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.PreviewList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/sandboxes/{sandbox_id}/previews/{preview_id}:
    delete:
      summary: End a preview, and close its connections.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: preview_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/sandboxes/{sandbox_id}/usage:
    get:
      summary: Get any owner's sandbox's limits and usage from its node, with its recent samples.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.SandboxUsage'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/session:
    delete:
      summary: End the caller's token if it is a session's.
      tags:
        - admin
      security:
        - admin: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    post:
      summary: Get an admin token for at most 12 hours. If the caller's is such a one, that ends.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties: {}
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.IssuedToken'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/snapshots:
    get:
      summary: List every owner's snapshots, newest first.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: owner
          in: query
          required: false
          schema:
            type: string
            description: 'Only this owner: a token''s name or id, or operators.'
        - name: sandbox_id
          in: query
          required: false
          schema:
            type: string
        - name: task_id
          in: query
          required: false
          schema:
            type: string
        - name: node_id
          in: query
          required: false
          schema:
            type: string
        - name: orphaned
          in: query
          required: false
          schema:
            type: boolean
            description: Only those whose owner has no valid token left.
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.SnapshotList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/snapshots/{snapshot_id}:
    delete:
      summary: Delete any owner's snapshot.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: snapshot_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SnapshotName'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/tokens:
    get:
      summary: List tokens.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.TokenList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    post:
      summary: Create a token. Its secret is shown once.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                max_sandboxes:
                  type: integer
                  description: Most live sandboxes. Default 256.
                max_snapshots:
                  type: integer
                  description: Most snapshots. Default 32.
                name:
                  type: string
                rate_per_second:
                  type: number
                  description: Most calls a second, on each replica. Default 5000.
                replaces:
                  type: string
                  description: The id of a token whose sandboxes this one shares, for rotation.
                role:
                  type: string
                  description: Default agent.
                  enum:
                    - agent
                    - admin
                tools:
                  type: array
                  description: 'The only tools that it may call. Default: all.'
                  items:
                    type: string
                ttl_seconds:
                  type: integer
                  description: 'Default: it does not expire.'
              required:
                - name
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.IssuedToken'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/tokens/revoke:
    post:
      summary: Revoke a token at once, by its id or name, or a signed token by its jti.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                token:
                  type: string
              required:
                - token
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Revoked'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/tokens/verify:
    post:
      summary: Say whether a token of any kind holds.
      tags:
        - admin
      security:
        - admin: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                audience:
                  type: string
                  description: The audience that a signed token must have.
                token:
                  type: string
              required:
                - token
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Verdict'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/tools:
    get:
      summary: List the tools that a token can be limited to.
      tags:
        - admin
      security:
        - admin: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.ToolList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/admin/usage:
    get:
      summary: Get a period's sandbox time, calls and model tokens, by token or by model.
      tags:
        - admin
      security:
        - admin: []
      parameters:
        - name: by
          in: query
          required: false
          schema:
            type: string
            description: Default token.
            enum:
              - token
              - model
        - name: since
          in: query
          required: false
          schema:
            type: string
            format: date-time
            description: 'Rounded down to the hour. Default: 30 days before until.'
        - name: until
          in: query
          required: false
          schema:
            type: string
            format: date-time
            description: 'Rounded up to the hour. Default: now.'
        - name: owner
          in: query
          required: false
          schema:
            type: string
            description: 'Only this owner: a token''s name or id, or operators.'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.Totals'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/config:
    post:
      summary: Give a node its configuration. It acknowledges in a heartbeat.
      tags:
        - worker
      security:
        - signed: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                token:
                  type: string
              required:
                - token
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/keys/refresh:
    post:
      summary: Make a node fetch the keys and the revoked tokens.
      tags:
        - worker
      security:
        - signed: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties: {}
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/check:
    post:
      summary: Say whether a registration would succeed. It registers nothing, and spends no join token.
      tags:
        - nodes
      security:
        - node: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                join_token:
                  type: string
                proof:
                  type: string
                psk:
                  type: string
                public_key:
                  type: array
                  items:
                    type: integer
                version:
                  type: integer
              required:
                - version
                - public_key
                - proof
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/nodeapi.Admission'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/config:
    get:
      summary: Get the node's configuration.
      tags:
        - nodes
      security:
        - node: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/nodeapi.SignedConfig'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/keys:
    get:
      summary: Get the keys that sign tokens, and the revoked tokens.
      tags:
        - nodes
      security:
        - node: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/token.Keyring'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/leave:
    post:
      summary: Report the end of a node's retirement. Unless that failed, the node's records are deleted.
      tags:
        - nodes
      security:
        - node: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                proof:
                  type: string
                public_key:
                  type: array
                  items:
                    type: integer
                version:
                  type: integer
              required:
                - version
                - public_key
                - proof
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/register:
    post:
      summary: Register a node, or renew its JWT and certificate. A new node needs the PSK or a join token.
      tags:
        - nodes
      security: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                join_token:
                  type: string
                proof:
                  type: string
                psk:
                  type: string
                public_key:
                  type: array
                  items:
                    type: integer
                version:
                  type: integer
              required:
                - version
                - public_key
                - proof
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Bootstrap'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/report:
    post:
      summary: Send a heartbeat.
      tags:
        - nodes
      security:
        - node: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                ack:
                  type: object
                  properties:
                    ack_at:
                      type: string
                      format: date-time
                    config_version:
                      type: string
                    effective_config_hash:
                      type: string
                    error:
                      type: object
                      properties:
                        message:
                          type: string
                        type:
                          type: string
                      required:
                        - type
                        - message
                    node_slug:
                      type: string
                    status:
                      type: string
                    version:
                      type: integer
                  required:
                    - version
                    - node_slug
                    - config_version
                    - ack_at
                    - status
                    - effective_config_hash
                can_keep_events:
                  type: boolean
                capabilities:
                  type: object
                  properties:
                    capability_hash:
                      type: string
                    compute:
                      type: object
                      properties:
                        cpu_cores:
                          type: integer
                        cpu_model:
                          type: string
                        ram_mb:
                          type: integer
                        storage_free_mb:
                          type: integer
                      required:
                        - cpu_model
                        - cpu_cores
                        - ram_mb
                        - storage_free_mb
                    container_runtime:
                      type: object
                      properties:
                        oci_runtime:
                          type: string
                        rootless_enabled:
                          type: boolean
                        rootless_supported:
                          type: boolean
                        runtime:
                          type: string
                        version:
                          type: string
                      required:
                        - runtime
                        - version
                        - rootless_supported
                        - rootless_enabled
                    gpu:
                      type: object
                      properties:
                        devices:
                          type: array
                          items:
                            type: object
                            properties:
                              device_id:
                                type: string
                              features:
                                type: object
                                properties:
                                  cuda_capability:
                                    type: string
                                  driver:
                                    type: string
                                  driver_version:
                                    type: string
                                  gfx_target:
                                    type: string
                                  rocm:
                                    type: boolean
                              model:
                                type: string
                              vendor:
                                type: string
                              vram_free_mb:
                                type: integer
                              vram_mb:
                                type: integer
                            required:
                              - vendor
                              - model
                              - device_id
                              - vram_mb
                              - features
                        present:
                          type: boolean
                      required:
                        - present
                        - devices
                    inference:
                      type: object
                      properties:
                        cpu_only:
                          type: boolean
                        existing_service:
                          type: boolean
                        mode:
                          type: string
                        running:
                          type: boolean
                        supported:
                          type: boolean
                      required:
                        - supported
                        - mode
                        - existing_service
                        - running
                    network:
                      type: object
                      properties:
                        orchestrator_reachable:
                          type: boolean
                        outbound_policy:
                          type: string
                      required:
                        - orchestrator_reachable
                        - outbound_policy
                    node:
                      type: object
                      properties:
                        labels:
                          type: array
                          items:
                            type: string
                        metadata:
                          type: object
                          additionalProperties:
                            type: string
                        name:
                          type: string
                        node_slug:
                          type: string
                      required:
                        - node_slug
                        - labels
                    npu:
                      type: object
                      properties:
                        devices:
                          type: array
                          items:
                            type: object
                            properties:
                              device_id:
                                type: string
                              features:
                                type: object
                                properties:
                                  cuda_capability:
                                    type: string
                                  driver:
                                    type: string
                                  driver_version:
                                    type: string
                                  gfx_target:
                                    type: string
                                  rocm:
                                    type: boolean
                              model:
                                type: string
                              vendor:
                                type: string
                              vram_free_mb:
                                type: integer
                              vram_mb:
                                type: integer
                            required:
                              - vendor
                              - model
                              - device_id
                              - vram_mb
                              - features
                        present:
                          type: boolean
                      required:
                        - present
                        - devices
                    platform:
                      type: object
                      properties:
                        arch:
                          type: string
                        distro:
                          type: string
                        kernel_version:
                          type: string
                        os:
                          type: string
                      required:
                        - os
                        - distro
                        - arch
                        - kernel_version
                    reported_at:
                      type: string
                      format: date-time
                    sandbox:
                      type: object
                      properties:
                        features:
                          type: array
                          items:
                            type: string
                        max_concurrency:
                          type: integer
                        supported:
                          type: boolean
                        unenforced_limits:
                          type: array
                          items:
                            type: string
                      required:
                        - supported
                        - features
                        - max_concurrency
                    tls:
                      type: object
                      properties:
                        trust_material_status:
                          type: string
                      required:
                        - trust_material_status
                    version:
                      type: integer
                    worker_api:
                      type: object
                      properties:
                        base_url:
                          type: string
                        preview_domain:
                          type: string
                      required:
                        - base_url
                  required:
                    - version
                    - reported_at
                    - node
                    - platform
                    - container_runtime
                    - compute
                    - gpu
                    - npu
                    - sandbox
                    - network
                    - inference
                    - worker_api
                    - tls
                    - capability_hash
                events:
                  type: array
                  items:
                    type: object
                    properties:
                      action:
                        type: string
                      at:
                        type: string
                        format: date-time
                      completion_tokens:
                        type: integer
                      count:
                        type: integer
                      detail:
                        type: string
                      duration_ms:
                        type: integer
                      id:
                        type: string
                      model:
                        type: string
                      outcome:
                        type: string
                      prompt_tokens:
                        type: integer
                      sandbox_id:
                        type: string
                      task_id:
                        type: string
                    required:
                      - id
                      - at
                      - action
                      - outcome
                inventory:
                  type: object
                  properties:
                    sandboxes:
                      type: array
                      items:
                        type: object
                        properties:
                          created:
                            type: boolean
                          expires_at:
                            type: string
                            format: date-time
                          image:
                            type: string
                          inference_url:
                            type: string
                          job_id:
                            type: string
                          limits:
                            type: object
                            properties:
                              cpu_cores:
                                type: number
                              disk_mb:
                                type: integer
                              max_pids:
                                type: integer
                              memory_mb:
                                type: integer
                          metadata:
                            type: object
                            additionalProperties:
                              type: string
                          node_id:
                            type: string
                          resource:
                            type: string
                          sandbox_id:
                            type: string
                          state:
                            type: string
                          task_id:
                            type: string
                          ttl_seconds:
                            type: integer
                          usage:
                            type: object
                            properties:
                              cpu_seconds:
                                type: number
                                description: CPU time since the sandbox started.
                              disk_mb:
                                type: number
                                description: The files that it has made or changed, in MiB.
                              memory_mb:
                                type: number
                                description: Memory in use, in MiB, without cache that can be dropped.
                              processes:
                                type: integer
                                description: Its processes, without CyNode's own.
                          workdir:
                            type: string
                        required:
                          - resource
                          - sandbox_id
                          - task_id
                          - job_id
                          - node_id
                          - image
                          - state
                          - workdir
                          - expires_at
                          - ttl_seconds
                          - created
                    snapshots:
                      type: array
                      items:
                        type: string
                  required:
                    - sandboxes
                live:
                  type: integer
                load:
                  type: object
                  properties:
                    busy_cores:
                      type: number
                    cores:
                      type: integer
                    disk:
                      type: object
                      properties:
                        floor_mb:
                          type: integer
                        free_mb:
                          type: integer
                        size_mb:
                          type: integer
                      required:
                        - size_mb
                        - free_mb
                        - floor_mb
                    free_memory_mb:
                      type: integer
                    memory_budget_mb:
                      type: integer
                    memory_mb:
                      type: integer
                  required:
                    - cores
                    - busy_cores
                    - memory_mb
                    - free_memory_mb
                    - memory_budget_mb
                status:
                  type: object
                  properties:
                    can_retire:
                      type: boolean
                    capacity:
                      type: integer
                    ceilings:
                      type: object
                      properties:
                        cpu_cores:
                          type: number
                        disk_mb:
                          type: integer
                        max_pids:
                          type: integer
                        memory_mb:
                          type: integer
                    default_image:
                      type: string
                    gpu_fault:
                      type: object
                      properties:
                        fix:
                          type: string
                        reason:
                          type: string
                      required:
                        - reason
                        - fix
                    images:
                      type: array
                      items:
                        type: string
                    inference:
                      type: boolean
                    inference_error:
                      type: string
                    inference_limits:
                      type: object
                      properties:
                        context_length:
                          type: integer
                        max_concurrency:
                          type: integer
                        notes:
                          type: array
                          items:
                            type: string
                        parallel:
                          type: integer
                      required:
                        - max_concurrency
                    models:
                      type: array
                      items:
                        type: string
                    operations:
                      type: array
                      items:
                        type: string
                    refusal:
                      type: string
                    release:
                      type: string
                    shortage:
                      type: boolean
                    withheld_tools:
                      type: array
                      items:
                        type: string
                  required:
                    - release
                    - capacity
                    - inference
                version:
                  type: integer
              required:
                - version
                - live
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/nodeapi.HeartbeatReply'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/stop:
    post:
      summary: Say that the node is stopping. It is shown as offline until its next heartbeat.
      tags:
        - nodes
      security:
        - node: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties: {}
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/node/tunnel:
    get:
      summary: Open a WebSocket over which the node serves its API.
      tags:
        - nodes
      security:
        - node: []
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/replica/nodes/{node_id}:
    get:
      summary: Open a WebSocket to a node whose tunnel ends at this replica.
      tags:
        - nodes
      security:
        - signed: []
      parameters:
        - name: node_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/rest.None'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/run:
    post:
      summary: Run a short program in a new sandbox, get its output, and remove the sandbox. The image must have the language's interpreter.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                code:
                  type: string
                  description: The program's source.
                image:
                  type: string
                  description: Container image. Omit for the default.
                language:
                  type: string
                  description: Default python.
                  enum:
                    - python
                    - shell
                    - node
                task_id:
                  type: string
                  description: Groups related calls in the audit log.
                timeout_seconds:
                  type: number
                  description: Kill the program after this long. Default 50.
              required:
                - code
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ExecResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes:
    get:
      summary: List your live sandboxes.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: task_id
          in: query
          required: false
          schema:
            type: string
            description: Only this task's sandboxes.
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: metadata
          in: query
          required: false
          schema:
            type: object
            description: Only sandboxes whose metadata has all these names and values.
            additionalProperties:
              type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SandboxList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    post:
      summary: Start a Linux sandbox and get its sandbox_id. Every argument is optional. Files stay between calls. Destroy it when done.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                allow_root:
                  type: boolean
                  description: Let sudo work, and commands run as any user, where the node allows it.
                allowed_domains:
                  type: array
                  description: Domains to reach under allowlist, such as example.com or *.example.com.
                  items:
                    type: string
                cpu_cores:
                  type: number
                  description: CPU limit, in cores.
                devices:
                  type: array
                  description: Host devices such as /dev/fuse, where the node allows it.
                  items:
                    type: string
                disk_mb:
                  type: integer
                  description: Limit on what the sandbox writes to disk, in MiB.
                env:
                  type: object
                  description: Environment variables for every command.
                  additionalProperties:
                    type: string
                host_network:
                  type: boolean
                  description: Use the host's network, where the node allows it.
                image:
                  type: string
                  description: Container image. Omit for the default.
                inference:
                  type: boolean
                  description: true requires Ollama at localhost:11434; false turns it off.
                job_id:
                  type: string
                  description: If a live sandbox has this job_id, it is returned instead of a new one.
                max_pids:
                  type: integer
                  description: Limit on processes and threads.
                memory_mb:
                  type: integer
                  description: Memory limit, in MiB.
                metadata:
                  type: object
                  description: Names and values of your own, by which list can find the sandbox.
                  additionalProperties:
                    type: string
                model:
                  type: string
                  description: Run on a node that has this Ollama model.
                mounts:
                  type: array
                  description: Host paths to mount, where the node allows it.
                  items:
                    type: object
                    properties:
                      read_only:
                        type: boolean
                      source:
                        type: string
                        description: Absolute path on the node.
                      target:
                        type: string
                        description: 'Absolute path in the sandbox. Default: the same as source.'
                    required:
                      - source
                network:
                  type: string
                  description: restricted reaches only services that the admin lists; allowlist also reaches allowed domains.
                  enum:
                    - none
                    - restricted
                    - allowlist
                node_labels:
                  type: array
                  description: Run on a node with all these labels.
                  items:
                    type: string
                privileged:
                  type: boolean
                  description: Run privileged, where the node allows it.
                snapshot_id:
                  type: string
                  description: Start with this snapshot's files, in place of image.
                task_id:
                  type: string
                  description: Groups related calls in the audit log.
                ttl_seconds:
                  type: integer
                  description: The sandbox is removed after this long without use.
                user:
                  type: string
                  description: 'Runs commands and file calls: a name, a uid or uid:gid. Default: the image''s user.'
                wait_seconds:
                  type: number
                  description: 'If there is no room, queue for up to this long. Default 0: fail at once.'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Sandbox'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}:
    delete:
      summary: Remove a sandbox with its files and processes.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/DestroyResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    get:
      summary: Get a sandbox's state, when it expires, its limits, and the CPU, memory and disk that it uses.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Sandbox'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/code:
    post:
      summary: 'Run Python, Node or bash in a sandbox as in a notebook: variables and imports stay between calls. Gives the output, the last expression''s value, and matplotlib and PIL pictures.'
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                code:
                  type: string
                  description: May have top-level await and !command lines.
                context:
                  type: string
                  description: Names a separate state. Omit for the language's main one.
                language:
                  type: string
                  description: Default python, or that of the named context.
                  enum:
                    - python
                    - node
                    - bash
                max_output_bytes:
                  type: integer
                  description: Most bytes returned per stream. Default 32768.
                reset:
                  type: boolean
                  description: Discard the context's state first.
                timeout_seconds:
                  type: number
                  description: Interrupt the code after this long. The state is kept.
                wait_seconds:
                  type: number
                  description: After this long, return status running and leave the code running. Default 50.
              required:
                - code
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/CodeResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/content:
    get:
      summary: Read a file of any size.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
      responses:
        "200":
          description: Success.
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    put:
      summary: Write a file of any size from the body.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
        - name: mode
          in: query
          required: false
          schema:
            type: string
            description: Octal permissions, such as 0755.
      requestBody:
        description: The content.
        content:
          application/octet-stream:
            schema:
              type: string
              format: binary
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Written'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/execs:
    get:
      summary: List a sandbox's commands, also after it has ended. Takes the owner's agent token; the orchestrator alone serves it.
      tags:
        - logs
      security:
        - agent: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
        - name: limit
          in: query
          required: false
          schema:
            type: integer
            description: Default 100, at most 1000.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/adminapi.CommandList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    post:
      summary: 'Run a command in a sandbox and get its output and exit code. Each call is a new shell: cd and export do not carry over. If status is running, call stream_logs for the rest.'
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                argv:
                  type: array
                  description: Program and arguments, run with no shell. Use instead of command.
                  items:
                    type: string
                command:
                  type: string
                  description: Shell command, run by /bin/sh -c unless shell says otherwise.
                cwd:
                  type: string
                  description: 'Folder to run in. Default: the sandbox''s workdir.'
                env:
                  type: object
                  description: Extra environment variables.
                  additionalProperties:
                    type: string
                max_output_bytes:
                  type: integer
                  description: Most bytes returned per stream. Default 32768.
                shell:
                  type: string
                  description: The shell that runs command. Default sh.
                  enum:
                    - sh
                    - bash
                stdin:
                  type: string
                  description: Text for standard input.
                stdin_base64:
                  type: string
                  format: byte
                  description: Bytes for standard input, instead of stdin.
                stdin_open:
                  type: boolean
                  description: Keep standard input open for write_stdin.
                timeout_seconds:
                  type: number
                  description: Kill the command and its children after this long.
                tty:
                  type: boolean
                  description: Run on a terminal, for a program that prompts. Returns at its first prompt; answer with write_stdin.
                user:
                  type: string
                  description: Run as this name, uid or uid:gid. Needs a root sandbox, or one with allow_root.
                wait_seconds:
                  type: number
                  description: After this long, return status running and leave the command running. Default 50; 0 starts it in the background.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ExecResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/execs/{exec_id}:
    get:
      summary: Wait for a command's end and get its result.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: exec_id
          in: path
          required: true
          schema:
            type: string
        - name: wait_seconds
          in: query
          required: false
          schema:
            type: number
            description: Wait this long for the command to end. Default 50.
        - name: max_output_bytes
          in: query
          required: false
          schema:
            type: integer
            description: Most bytes returned per stream. Default 32768.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ExecResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/execs/{exec_id}/input:
    post:
      summary: Type into a command that exec started with tty or stdin_open, such as a prompt, a REPL or a debugger, and get what it writes next.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: exec_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                close:
                  type: boolean
                  description: End the input after text.
                cursor:
                  type: string
                  description: 'Read from this next_cursor. Default: from the first output not yet returned.'
                max_output_bytes:
                  type: integer
                  description: Most bytes returned per stream. Default 32768.
                text:
                  type: string
                  description: Sent as it is, so end a line with \n. On a tty, \u0003 is Ctrl-C.
                wait_seconds:
                  type: number
                  description: Wait this long for the answer. Default 10.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InputResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/execs/{exec_id}/kill:
    post:
      summary: Stop a command and every process that it started.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: exec_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                signal:
                  type: string
                  description: Such as TERM or INT. Default KILL.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/KillResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/execs/{exec_id}/stdin:
    post:
      summary: Write to the standard input of a command that was started with stdin_open or tty. It waits up to 20 seconds for the command to read.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: exec_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                close:
                  type: boolean
                  description: End the input once all of data is written.
                data:
                  type: string
                  format: byte
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/StdinResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/file:
    delete:
      summary: Delete a file or folder.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
        - name: recursive
          in: query
          required: false
          schema:
            type: boolean
            description: Needed for a folder that is not empty.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PathResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    get:
      summary: 'Read a file: text as utf8, other data as base64, a picture as an image. If truncated, call again with offset set to next_offset.'
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
        - name: offset
          in: query
          required: false
          schema:
            type: integer
            description: 'First byte to read: the previous page''s next_offset.'
        - name: max_bytes
          in: query
          required: false
          schema:
            type: integer
            description: Most bytes to read. Default 1048576.
        - name: start_line
          in: query
          required: false
          schema:
            type: integer
            description: First line to read, from 1, in place of offset.
        - name: max_lines
          in: query
          required: false
          schema:
            type: integer
            description: Most lines to read.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FileContent'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    put:
      summary: Write a file, replacing any that is there. Missing folders are created.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                content:
                  type: string
                encoding:
                  type: string
                  description: How content is encoded. Default utf8.
                  enum:
                    - utf8
                    - base64
                mode:
                  type: string
                  description: Octal permissions, such as 0755.
                path:
                  type: string
                  description: Absolute, or relative to the workdir.
              required:
                - path
                - content
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Written'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/file/chmod:
    post:
      summary: Change the permissions of a file or folder.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                mode:
                  type: string
                  description: Octal permissions, such as 0755.
                path:
                  type: string
                  description: Absolute, or relative to the workdir.
                recursive:
                  type: boolean
                  description: Also change everything inside a folder.
              required:
                - path
                - mode
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PathResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/file/edit:
    post:
      summary: Replace old_text by new_text in a file. Its line ends, encoding and all the rest stay.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                new_text:
                  type: string
                old_text:
                  type: string
                  description: The exact text, with its indentation. It must occur once.
                path:
                  type: string
                  description: Absolute, or relative to the workdir.
                replace_all:
                  type: boolean
                  description: Replace every occurrence.
              required:
                - path
                - old_text
                - new_text
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/EditResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/file/move:
    post:
      summary: Move or rename a file or folder.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                destination:
                  type: string
                  description: The full new path. A file there is replaced.
                path:
                  type: string
                  description: Absolute, or relative to the workdir.
              required:
                - path
                - destination
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PathResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/file/stat:
    get:
      summary: Get a path's type, size, permissions and modification time.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FileInfo'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/files:
    get:
      summary: List a folder, or find files by glob.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: false
          schema:
            type: string
            description: 'Folder to list. Default: the workdir.'
        - name: glob
          in: query
          required: false
          schema:
            type: string
            description: Pattern below path, such as *.py or **/*.py.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FileList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/files/search:
    get:
      summary: Find lines in files, like grep -rn. Skips binary files and what git ignores.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: pattern
          in: query
          required: true
          schema:
            type: string
            description: Regular expression (RE2), matched within each line.
        - name: path
          in: query
          required: false
          schema:
            type: string
            description: 'Folder or file. Default: the workdir.'
        - name: glob
          in: query
          required: false
          schema:
            type: string
            description: Only these files, such as *.py or src/**/*.ts.
        - name: ignore_case
          in: query
          required: false
          schema:
            type: boolean
        - name: context_lines
          in: query
          required: false
          schema:
            type: integer
            description: Lines to show around each match.
        - name: include_ignored
          in: query
          required: false
          schema:
            type: boolean
            description: Also search what git ignores.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SearchResult'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/folder:
    get:
      summary: Read a folder as a tar archive.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
      responses:
        "200":
          description: Success.
          content:
            application/x-tar:
              schema:
                type: string
                format: binary
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
    put:
      summary: Unpack a tar archive into a folder.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: path
          in: query
          required: true
          schema:
            type: string
            description: Absolute, or relative to the workdir.
      requestBody:
        description: The content.
        content:
          application/x-tar:
            schema:
              type: string
              format: binary
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Written'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/logs:
    get:
      summary: Read a command's output, starting at a cursor. Returns as soon as there is new output or the command ends.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: exec_id
          in: query
          required: false
          schema:
            type: string
            description: Omit for the output of all commands.
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: next_cursor of an earlier result. Omit to read from the start.
        - name: wait_seconds
          in: query
          required: false
          schema:
            type: number
            description: Wait this long for new output or the command's end. Default 50.
        - name: max_output_bytes
          in: query
          required: false
          schema:
            type: integer
            description: Most bytes returned per stream. Default 32768.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Logs'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/ports/{port}:
    get:
      summary: A WebSocket whose binary messages are a TCP connection to a port of the sandbox's localhost.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: port
          in: path
          required: true
          schema:
            type: integer
      responses:
        "200":
          description: Success.
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/previews:
    post:
      summary: Get a URL at which a person can open a web server that runs in the sandbox. Anyone who has the URL can use it.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                port:
                  type: integer
                  description: Where the server listens on the sandbox's localhost.
                ttl_seconds:
                  type: integer
                  description: How long the URL works. Default 3600.
              required:
                - port
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Preview'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/renew:
    post:
      summary: Keep an idle sandbox for longer.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                ttl_seconds:
                  type: integer
                  description: Raise the sandbox's TTL to this. A lower value only restarts it.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Sandbox'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/snapshots:
    post:
      summary: Save a sandbox's files. Pass the snapshot_id to create to start independent copies. Processes, memory and env are not saved.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                ttl_seconds:
                  type: integer
                  description: 'The snapshot is deleted after this long. Default: a day.'
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Snapshot'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/stream:
    post:
      summary: Run a command and get its exact output as it comes, one event a line. Hanging up kills the command.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      requestBody:
        description: The arguments.
        content:
          application/json:
            schema:
              type: object
              properties:
                argv:
                  type: array
                  description: Program and arguments, run with no shell. Use instead of command.
                  items:
                    type: string
                command:
                  type: string
                  description: Shell command, run by /bin/sh -c unless shell says otherwise.
                cwd:
                  type: string
                  description: 'Folder to run in. Default: the sandbox''s workdir.'
                env:
                  type: object
                  description: Extra environment variables.
                  additionalProperties:
                    type: string
                max_output_bytes:
                  type: integer
                  description: Most bytes returned per stream. Default 32768.
                shell:
                  type: string
                  description: The shell that runs command. Default sh.
                  enum:
                    - sh
                    - bash
                stdin:
                  type: string
                  description: Text for standard input.
                stdin_base64:
                  type: string
                  format: byte
                  description: Bytes for standard input, instead of stdin.
                stdin_open:
                  type: boolean
                  description: Keep standard input open for write_stdin.
                timeout_seconds:
                  type: number
                  description: Kill the command and its children after this long.
                tty:
                  type: boolean
                  description: Run on a terminal, for a program that prompts. Returns at its first prompt; answer with write_stdin.
                user:
                  type: string
                  description: Run as this name, uid or uid:gid. Needs a root sandbox, or one with allow_root.
                wait_seconds:
                  type: number
                  description: After this long, return status running and leave the command running. Default 50; 0 starts it in the background.
      responses:
        "200":
          description: Success.
          content:
            application/x-ndjson:
              schema:
                $ref: '#/components/schemas/ExecEvent'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/sandboxes/{sandbox_id}/terminal:
    get:
      summary: 'A WebSocket to a program on a pseudo-terminal. Binary messages carry JSON lines: data, rows and cols in, events out.'
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
        - name: command
          in: query
          required: false
          schema:
            type: string
            description: 'Runs under /bin/sh -c. Default: bash if the image has it, else sh.'
        - name: term
          in: query
          required: false
          schema:
            type: string
            description: The value of TERM. Default xterm.
        - name: user
          in: query
          required: false
          schema:
            type: string
            description: As in sandbox.exec.
        - name: rows
          in: query
          required: false
          schema:
            type: integer
        - name: cols
          in: query
          required: false
          schema:
            type: integer
      responses:
        "200":
          description: Success.
          content:
            application/x-ndjson:
              schema:
                $ref: '#/components/schemas/ExecEvent'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/snapshots:
    get:
      summary: List your snapshots.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: sandbox_id
          in: query
          required: false
          schema:
            type: string
            description: Only this sandbox's snapshots.
        - name: cursor
          in: query
          required: false
          schema:
            type: string
            description: The previous page's next_cursor.
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SnapshotList'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/snapshots/{snapshot_id}:
    delete:
      summary: Delete a snapshot. Sandboxes that started from it run on.
      tags:
        - sandboxes
      security:
        - agent: []
        - signed: []
      parameters:
        - name: snapshot_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SnapshotName'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
  /v1/usage/{sandbox_id}:
    get:
      summary: Get a sandbox's limits and usage, with its recent samples.
      tags:
        - worker
      security:
        - signed: []
      parameters:
        - name: sandbox_id
          in: path
          required: true
          schema:
            type: string
      responses:
        "200":
          description: Success.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/nodeapi.SandboxUsage'
        default:
          description: A failure.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/rest.Problem'
components:
  schemas:
    Bootstrap:
      type: object
      properties:
        auth:
          type: object
          properties:
            certificate_pem:
              type: string
            expires_at:
              type: string
              format: date-time
            node_jwt:
              type: string
          required:
            - node_jwt
            - expires_at
        initial_config_version:
          type: string
        issued_at:
          type: string
          format: date-time
        orchestrator:
          type: object
          properties:
            base_url:
              type: string
            endpoints:
              type: object
              properties:
                node_config_url:
                  type: string
                node_report_url:
                  type: string
                worker_registration_url:
                  type: string
              required:
                - worker_registration_url
                - node_config_url
                - node_report_url
          required:
            - base_url
            - endpoints
        pull_credentials:
          type: object
          properties:
            model_cache:
              type: object
              properties:
                ca_bundle_pem:
                  type: string
                  description: Certificates of authorities to trust for the cache, besides the system's.
                cache_url:
                  type: string
                  description: For example https://models.example.com.
                issue_token:
                  type: object
                  description: Have the orchestrator issue short-lived tokens in place of pull_token.
                  properties:
                    issuer:
                      type: string
                      description: The registry's auth.token.issuer. Default cynode.
                    repositories:
                      type: array
                      description: The repositories that a node may pull, such as sandboxes/python.
                      items:
                        type: string
                    service:
                      type: string
                      description: The registry's auth.token.service.
                  required:
                    - service
                    - repositories
                pull_token:
                  type: string
                  description: A static password or token. The API never shows it again.
                pull_token_expires_at:
                  type: string
                  format: date-time
                  description: When pull_token stops working. Nodes do not send it after that.
                pull_username:
                  type: string
                  description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
            sandbox_registries:
              type: array
              items:
                type: object
                properties:
                  ca_bundle_pem:
                    type: string
                    description: Certificates of authorities to trust for this registry, besides the system's. Podman only.
                  issue_token:
                    type: object
                    description: Have the orchestrator issue short-lived tokens in place of pull_token.
                    properties:
                      issuer:
                        type: string
                        description: The registry's auth.token.issuer. Default cynode.
                      repositories:
                        type: array
                        description: The repositories that a node may pull, such as sandboxes/python.
                        items:
                          type: string
                      service:
                        type: string
                        description: The registry's auth.token.service.
                    required:
                      - service
                      - repositories
                  pull_token:
                    type: string
                    description: A static password or token. The API never shows it again.
                  pull_token_expires_at:
                    type: string
                    format: date-time
                    description: When pull_token stops working. Nodes do not send it after that.
                  pull_username:
                    type: string
                    description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
                  registry_url:
                    type: string
                    description: For example https://registry.example.com.
                required:
                  - registry_url
          required:
            - sandbox_registries
            - model_cache
        trust:
          type: object
          properties:
            ca_bundle_pem:
              type: string
            pinned_spki_sha256:
              type: string
          required:
            - ca_bundle_pem
            - pinned_spki_sha256
        version:
          type: integer
      required:
        - version
        - issued_at
        - orchestrator
        - auth
        - trust
        - initial_config_version
        - pull_credentials
    CodeResult:
      type: object
      properties:
        duration_ms:
          type: integer
        exception:
          type: object
          properties:
            message:
              type: string
            name:
              type: string
            traceback:
              type: string
          required:
            - name
            - message
            - traceback
        exec_id:
          type: string
        exit_code:
          type: integer
        invalid_utf8:
          type: boolean
        late_output_in:
          type: string
        next_cursor:
          type: string
        oom_kills:
          type: integer
        output_open:
          type: boolean
        pictures:
          type: array
          items:
            type: object
            properties:
              data:
                type: string
                format: byte
              mime_type:
                type: string
            required:
              - mime_type
        pictures_omitted:
          type: integer
        queued_behind:
          type: string
        state_lost:
          type: boolean
        status:
          type: string
        stderr:
          type: string
        stderr_base64:
          type: string
          format: byte
        stderr_truncated:
          type: boolean
        stdout:
          type: string
        stdout_base64:
          type: string
          format: byte
        stdout_truncated:
          type: boolean
        value:
          type: string
      required:
        - exec_id
        - status
        - stdout
        - stderr
        - stdout_truncated
        - stderr_truncated
        - duration_ms
        - next_cursor
    DestroyResult:
      type: object
      properties:
        sandbox_id:
          type: string
        state:
          type: string
      required:
        - sandbox_id
        - state
    EditResult:
      type: object
      properties:
        encoding:
          type: string
        path:
          type: string
        replacements:
          type: integer
      required:
        - path
        - replacements
    ExecEvent:
      type: object
      properties:
        data:
          type: string
          format: byte
        dropped_bytes:
          type: integer
        duration_ms:
          type: integer
        error:
          type: object
          properties:
            code:
              type: string
            message:
              type: string
          required:
            - code
            - message
        exec_id:
          type: string
        exit_code:
          type: integer
        oom_kills:
          type: integer
        status:
          type: string
        type:
          type: string
      required:
        - type
    ExecResult:
      type: object
      properties:
        duration_ms:
          type: integer
        exec_id:
          type: string
        exit_code:
          type: integer
        invalid_utf8:
          type: boolean
        next_cursor:
          type: string
        oom_kills:
          type: integer
        output_open:
          type: boolean
        status:
          type: string
        stderr:
          type: string
        stderr_base64:
          type: string
          format: byte
        stderr_truncated:
          type: boolean
        stdout:
          type: string
        stdout_base64:
          type: string
          format: byte
        stdout_truncated:
          type: boolean
      required:
        - exec_id
        - status
        - stdout
        - stderr
        - stdout_truncated
        - stderr_truncated
        - duration_ms
        - next_cursor
    FileContent:
      type: object
      properties:
        content:
          type: string
        encoding:
          type: string
        mime_type:
          type: string
        next_line:
          type: integer
        next_offset:
          type: integer
        size_bytes:
          type: integer
        truncated:
          type: boolean
      required:
        - content
        - encoding
        - size_bytes
        - mime_type
        - truncated
    FileInfo:
      type: object
      properties:
        link_target:
          type: string
        mime_type:
          type: string
        mode:
          type: string
        modified_at:
          type: string
          format: date-time
        path:
          type: string
        size_bytes:
          type: integer
        type:
          type: string
      required:
        - path
        - type
        - size_bytes
        - mode
        - modified_at
    FileList:
      type: object
      properties:
        entries:
          type: array
          items:
            type: object
            properties:
              link_target:
                type: string
              mime_type:
                type: string
              mode:
                type: string
              modified_at:
                type: string
                format: date-time
              path:
                type: string
              size_bytes:
                type: integer
              type:
                type: string
            required:
              - path
              - type
              - size_bytes
              - mode
              - modified_at
        truncated:
          type: boolean
      required:
        - entries
        - truncated
    InputResult:
      type: object
      properties:
        closed:
          type: boolean
        dropped_bytes:
          type: integer
        exception:
          type: object
          properties:
            message:
              type: string
            name:
              type: string
            traceback:
              type: string
          required:
            - name
            - message
            - traceback
        exit_code:
          type: integer
        invalid_utf8:
          type: boolean
        late_output_in:
          type: string
        more:
          type: boolean
        next_cursor:
          type: string
        oom_kills:
          type: integer
        pictures:
          type: array
          items:
            type: object
            properties:
              data:
                type: string
                format: byte
              mime_type:
                type: string
            required:
              - mime_type
        pictures_omitted:
          type: integer
        queued_behind:
          type: string
        state_lost:
          type: boolean
        status:
          type: string
        stderr:
          type: string
        stderr_base64:
          type: string
          format: byte
        stdout:
          type: string
        stdout_base64:
          type: string
          format: byte
        value:
          type: string
        written_bytes:
          type: integer
      required:
        - stdout
        - stderr
        - next_cursor
        - dropped_bytes
        - more
        - status
        - written_bytes
        - closed
    KillResult:
      type: object
      properties:
        exec_id:
          type: string
        status:
          type: string
      required:
        - exec_id
        - status
    Logs:
      type: object
      properties:
        dropped_bytes:
          type: integer
        exception:
          type: object
          properties:
            message:
              type: string
            name:
              type: string
            traceback:
              type: string
          required:
            - name
            - message
            - traceback
        exit_code:
          type: integer
        invalid_utf8:
          type: boolean
        late_output_in:
          type: string
        more:
          type: boolean
        next_cursor:
          type: string
        oom_kills:
          type: integer
        pictures:
          type: array
          items:
            type: object
            properties:
              data:
                type: string
                format: byte
              mime_type:
                type: string
            required:
              - mime_type
        pictures_omitted:
          type: integer
        queued_behind:
          type: string
        state_lost:
          type: boolean
        status:
          type: string
        stderr:
          type: string
        stderr_base64:
          type: string
          format: byte
        stdout:
          type: string
        stdout_base64:
          type: string
          format: byte
        value:
          type: string
      required:
        - stdout
        - stderr
        - next_cursor
        - dropped_bytes
        - more
        - status
    PathResult:
      type: object
      properties:
        path:
          type: string
      required:
        - path
    Preview:
      type: object
      properties:
        expires_at:
          type: string
          format: date-time
        listening:
          type: boolean
        url:
          type: string
      required:
        - url
        - expires_at
        - listening
    Sandbox:
      type: object
      properties:
        created:
          type: boolean
        expires_at:
          type: string
          format: date-time
        image:
          type: string
        inference_url:
          type: string
        job_id:
          type: string
        limits:
          type: object
          properties:
            cpu_cores:
              type: number
            disk_mb:
              type: integer
            max_pids:
              type: integer
            memory_mb:
              type: integer
        metadata:
          type: object
          additionalProperties:
            type: string
        node_id:
          type: string
        sandbox_id:
          type: string
        state:
          type: string
        task_id:
          type: string
        ttl_seconds:
          type: integer
        usage:
          type: object
          properties:
            cpu_seconds:
              type: number
              description: CPU time since the sandbox started.
            disk_mb:
              type: number
              description: The files that it has made or changed, in MiB.
            memory_mb:
              type: number
              description: Memory in use, in MiB, without cache that can be dropped.
            processes:
              type: integer
              description: Its processes, without CyNode's own.
        workdir:
          type: string
      required:
        - sandbox_id
        - task_id
        - job_id
        - node_id
        - image
        - state
        - workdir
        - expires_at
        - ttl_seconds
        - created
    SandboxList:
      type: object
      properties:
        next_cursor:
          type: string
        sandboxes:
          type: array
          items:
            type: object
            properties:
              created:
                type: boolean
              expires_at:
                type: string
                format: date-time
              image:
                type: string
              inference_url:
                type: string
              job_id:
                type: string
              limits:
                type: object
                properties:
                  cpu_cores:
                    type: number
                  disk_mb:
                    type: integer
                  max_pids:
                    type: integer
                  memory_mb:
                    type: integer
              metadata:
                type: object
                additionalProperties:
                  type: string
              node_id:
                type: string
              sandbox_id:
                type: string
              state:
                type: string
              task_id:
                type: string
              ttl_seconds:
                type: integer
              usage:
                type: object
                properties:
                  cpu_seconds:
                    type: number
                    description: CPU time since the sandbox started.
                  disk_mb:
                    type: number
                    description: The files that it has made or changed, in MiB.
                  memory_mb:
                    type: number
                    description: Memory in use, in MiB, without cache that can be dropped.
                  processes:
                    type: integer
                    description: Its processes, without CyNode's own.
              workdir:
                type: string
            required:
              - sandbox_id
              - task_id
              - job_id
              - node_id
              - image
              - state
              - workdir
              - expires_at
              - ttl_seconds
              - created
      required:
        - sandboxes
    SearchResult:
      type: object
      properties:
        matches:
          type: array
          items:
            type: object
            properties:
              after:
                type: array
                items:
                  type: string
              before:
                type: array
                items:
                  type: string
              line:
                type: integer
              path:
                type: string
              text:
                type: string
            required:
              - path
              - line
              - text
        truncated:
          type: boolean
        unreadable:
          type: integer
      required:
        - matches
        - truncated
    Snapshot:
      type: object
      properties:
        created_at:
          type: string
          format: date-time
        expires_at:
          type: string
          format: date-time
        image:
          type: string
        node_id:
          type: string
        sandbox_id:
          type: string
        size_bytes:
          type: integer
        snapshot_id:
          type: string
        task_id:
          type: string
      required:
        - snapshot_id
        - sandbox_id
        - task_id
        - node_id
        - image
        - size_bytes
        - created_at
        - expires_at
    SnapshotList:
      type: object
      properties:
        next_cursor:
          type: string
        snapshots:
          type: array
          items:
            type: object
            properties:
              created_at:
                type: string
                format: date-time
              expires_at:
                type: string
                format: date-time
              image:
                type: string
              node_id:
                type: string
              sandbox_id:
                type: string
              size_bytes:
                type: integer
              snapshot_id:
                type: string
              task_id:
                type: string
            required:
              - snapshot_id
              - sandbox_id
              - task_id
              - node_id
              - image
              - size_bytes
              - created_at
              - expires_at
      required:
        - snapshots
    SnapshotName:
      type: object
      properties:
        snapshot_id:
          type: string
      required:
        - snapshot_id
    StdinResult:
      type: object
      properties:
        closed:
          type: boolean
        written_bytes:
          type: integer
      required:
        - written_bytes
        - closed
    Written:
      type: object
      properties:
        path:
          type: string
        size_bytes:
          type: integer
      required:
        - path
        - size_bytes
    adminapi.Activity:
      type: object
      properties:
        interval_seconds:
          type: integer
        samples:
          type: array
          items:
            type: object
            properties:
              at:
                type: string
                format: date-time
              calls:
                type: integer
              capacity:
                type: integer
              failures:
                type: integer
              median_ms:
                type: number
              p95_ms:
                type: number
              sandboxes:
                type: integer
            required:
              - at
              - sandboxes
              - capacity
              - calls
              - failures
              - median_ms
              - p95_ms
      required:
        - interval_seconds
        - samples
    adminapi.AuditList:
      type: object
      properties:
        next_cursor:
          type: string
        records:
          type: array
          items:
            type: object
            properties:
              action:
                type: string
              actor:
                type: string
              at:
                type: string
                format: date-time
              completion_tokens:
                type: integer
              count:
                type: integer
                description: In a summary, how many calls, events or records it stands for.
              detail:
                type: string
              duration_ms:
                type: integer
              error:
                type: string
              exec_id:
                type: string
              exit_code:
                type: integer
                description: Of the command that the call started, once it has ended.
              id:
                type: string
              model:
                type: string
              node_id:
                type: string
              outcome:
                type: string
              prompt_tokens:
                type: integer
              request_id:
                type: string
              sandbox_id:
                type: string
              task_id:
                type: string
              token_id:
                type: string
            required:
              - id
              - at
              - actor
              - action
              - task_id
              - outcome
              - duration_ms
      required:
        - records
    adminapi.CommandList:
      type: object
      properties:
        commands:
          type: array
          items:
            type: object
            properties:
              command:
                type: string
              duration_ms:
                type: integer
              exec_id:
                type: string
              exit_code:
                type: integer
              started_at:
                type: string
                format: date-time
              status:
                type: string
            required:
              - exec_id
              - command
              - started_at
              - status
              - duration_ms
        next_cursor:
          type: string
      required:
        - commands
    adminapi.Comparison:
      type: object
      properties:
        config_version:
          type: string
        current:
          type: string
        diff:
          type: string
          description: From current to proposed, in the unified format.
        proposed:
          type: string
      required:
        - config_version
        - current
        - proposed
        - diff
    adminapi.Diff:
      type: object
      properties:
        diff:
          type: string
          description: In the unified format. Empty if nothing but secrets differs.
        from:
          type: string
        secrets_differ:
          type: boolean
          description: The diff is empty, but a hidden secret has changed.
        to:
          type: string
      required:
        - from
        - to
        - diff
    adminapi.IDList:
      type: object
      properties:
        ids:
          type: array
          items:
            type: string
      required:
        - ids
    adminapi.IssuedToken:
      type: object
      properties:
        created_at:
          type: string
          format: date-time
        expires_at:
          type: string
          format: date-time
        id:
          type: string
        login:
          type: string
          description: The cynode login line for another machine. It holds the secret.
        login_note:
          type: string
          description: Why that line may not work on another machine.
        max_sandboxes:
          type: integer
        max_snapshots:
          type: integer
        name:
          type: string
        owner:
          type: string
        rate_per_second:
          type: number
        revoked_at:
          type: string
          format: date-time
        role:
          type: string
        token:
          type: string
        tools:
          type: array
          items:
            type: string
        used_by:
          type: string
          description: The node that joined by this token, at revoked_at.
      required:
        - id
        - name
        - role
        - owner
        - created_at
        - token
    adminapi.JoinInvitation:
      type: object
      properties:
        expires_at:
          type: string
          format: date-time
        token:
          type: string
        url:
          type: string
      required:
        - url
        - token
        - expires_at
    adminapi.KeyList:
      type: object
      properties:
        ca_pem:
          type: string
        keys:
          type: array
          items:
            type: object
            properties:
              created_at:
                type: string
                format: date-time
              id:
                type: string
              retires_at:
                type: string
                format: date-time
            required:
              - id
              - created_at
        pinned_sha256:
          type: string
        registry_issuer_pem:
          type: string
      required:
        - keys
        - ca_pem
        - pinned_sha256
        - registry_issuer_pem
    adminapi.Node:
      type: object
      properties:
        can_retire:
          type: boolean
        capabilities:
          type: object
          properties:
            capability_hash:
              type: string
            compute:
              type: object
              properties:
                cpu_cores:
                  type: integer
                cpu_model:
                  type: string
                ram_mb:
                  type: integer
                storage_free_mb:
                  type: integer
              required:
                - cpu_model
                - cpu_cores
                - ram_mb
                - storage_free_mb
            container_runtime:
              type: object
              properties:
                oci_runtime:
                  type: string
                rootless_enabled:
                  type: boolean
                rootless_supported:
                  type: boolean
                runtime:
                  type: string
                version:
                  type: string
              required:
                - runtime
                - version
                - rootless_supported
                - rootless_enabled
            gpu:
              type: object
              properties:
                devices:
                  type: array
                  items:
                    type: object
                    properties:
                      device_id:
                        type: string
                      features:
                        type: object
                        properties:
                          cuda_capability:
                            type: string
                          driver:
                            type: string
                          driver_version:
                            type: string
                          gfx_target:
                            type: string
                          rocm:
                            type: boolean
                      model:
                        type: string
                      vendor:
                        type: string
                      vram_free_mb:
                        type: integer
                      vram_mb:
                        type: integer
                    required:
                      - vendor
                      - model
                      - device_id
                      - vram_mb
                      - features
                present:
                  type: boolean
              required:
                - present
                - devices
            inference:
              type: object
              properties:
                cpu_only:
                  type: boolean
                existing_service:
                  type: boolean
                mode:
                  type: string
                running:
                  type: boolean
                supported:
                  type: boolean
              required:
                - supported
                - mode
                - existing_service
                - running
            network:
              type: object
              properties:
                orchestrator_reachable:
                  type: boolean
                outbound_policy:
                  type: string
              required:
                - orchestrator_reachable
                - outbound_policy
            node:
              type: object
              properties:
                labels:
                  type: array
                  items:
                    type: string
                metadata:
                  type: object
                  additionalProperties:
                    type: string
                name:
                  type: string
                node_slug:
                  type: string
              required:
                - node_slug
                - labels
            npu:
              type: object
              properties:
                devices:
                  type: array
                  items:
                    type: object
                    properties:
                      device_id:
                        type: string
                      features:
                        type: object
                        properties:
                          cuda_capability:
                            type: string
                          driver:
                            type: string
                          driver_version:
                            type: string
                          gfx_target:
                            type: string
                          rocm:
                            type: boolean
                      model:
                        type: string
                      vendor:
                        type: string
                      vram_free_mb:
                        type: integer
                      vram_mb:
                        type: integer
                    required:
                      - vendor
                      - model
                      - device_id
                      - vram_mb
                      - features
                present:
                  type: boolean
              required:
                - present
                - devices
            platform:
              type: object
              properties:
                arch:
                  type: string
                distro:
                  type: string
                kernel_version:
                  type: string
                os:
                  type: string
              required:
                - os
                - distro
                - arch
                - kernel_version
            reported_at:
              type: string
              format: date-time
            sandbox:
              type: object
              properties:
                features:
                  type: array
                  items:
                    type: string
                max_concurrency:
                  type: integer
                supported:
                  type: boolean
                unenforced_limits:
                  type: array
                  items:
                    type: string
              required:
                - supported
                - features
                - max_concurrency
            tls:
              type: object
              properties:
                trust_material_status:
                  type: string
              required:
                - trust_material_status
            version:
              type: integer
            worker_api:
              type: object
              properties:
                base_url:
                  type: string
                preview_domain:
                  type: string
              required:
                - base_url
          required:
            - version
            - reported_at
            - node
            - platform
            - container_runtime
            - compute
            - gpu
            - npu
            - sandbox
            - network
            - inference
            - worker_api
            - tls
            - capability_hash
        capacity:
          type: integer
        ceilings:
          type: object
          properties:
            cpu_cores:
              type: number
            disk_mb:
              type: integer
            max_pids:
              type: integer
            memory_mb:
              type: integer
        config:
          type: object
          properties:
            config_version:
              type: string
            effective_config_hash:
              type: string
            error:
              type: object
              properties:
                message:
                  type: string
                type:
                  type: string
              required:
                - type
                - message
            status:
              type: string
            warning:
              type: string
          required:
            - config_version
            - status
        default_image:
          type: string
        gpu_fault:
          type: object
          properties:
            fix:
              type: string
            reason:
              type: string
          required:
            - reason
            - fix
        images:
          type: array
          items:
            type: string
        inference:
          type: boolean
        inference_error:
          type: string
        inference_limits:
          type: object
          properties:
            context_length:
              type: integer
            max_concurrency:
              type: integer
            notes:
              type: array
              items:
                type: string
            parallel:
              type: integer
          required:
            - max_concurrency
        last_seen_at:
          type: string
          format: date-time
        load:
          type: object
          properties:
            busy_cores:
              type: number
            cores:
              type: integer
            disk:
              type: object
              properties:
                floor_mb:
                  type: integer
                free_mb:
                  type: integer
                size_mb:
                  type: integer
              required:
                - size_mb
                - free_mb
                - floor_mb
            free_memory_mb:
              type: integer
            memory_budget_mb:
              type: integer
            memory_mb:
              type: integer
          required:
            - cores
            - busy_cores
            - memory_mb
            - free_memory_mb
            - memory_budget_mb
        models:
          type: array
          items:
            type: string
        node_id:
          type: string
        operations:
          type: array
          items:
            type: string
        refusal:
          type: string
        release:
          type: string
        retiring:
          type: boolean
          description: It has been told to retire, and has not finished.
        sandboxes:
          type: integer
        shortage:
          type: boolean
        state:
          type: string
        stopped:
          type: boolean
          description: It is offline because it was stopped cleanly.
        withheld_tools:
          type: array
          items:
            type: string
      required:
        - node_id
        - state
        - sandboxes
        - last_seen_at
        - release
        - capacity
        - inference
        - capabilities
        - config
    adminapi.NodeList:
      type: object
      properties:
        next_cursor:
          type: string
        nodes:
          type: array
          items:
            type: object
            properties:
              can_retire:
                type: boolean
              capabilities:
                type: object
                properties:
                  capability_hash:
                    type: string
                  compute:
                    type: object
                    properties:
                      cpu_cores:
                        type: integer
                      cpu_model:
                        type: string
                      ram_mb:
                        type: integer
                      storage_free_mb:
                        type: integer
                    required:
                      - cpu_model
                      - cpu_cores
                      - ram_mb
                      - storage_free_mb
                  container_runtime:
                    type: object
                    properties:
                      oci_runtime:
                        type: string
                      rootless_enabled:
                        type: boolean
                      rootless_supported:
                        type: boolean
                      runtime:
                        type: string
                      version:
                        type: string
                    required:
                      - runtime
                      - version
                      - rootless_supported
                      - rootless_enabled
                  gpu:
                    type: object
                    properties:
                      devices:
                        type: array
                        items:
                          type: object
                          properties:
                            device_id:
                              type: string
                            features:
                              type: object
                              properties:
                                cuda_capability:
                                  type: string
                                driver:
                                  type: string
                                driver_version:
                                  type: string
                                gfx_target:
                                  type: string
                                rocm:
                                  type: boolean
                            model:
                              type: string
                            vendor:
                              type: string
                            vram_free_mb:
                              type: integer
                            vram_mb:
                              type: integer
                          required:
                            - vendor
                            - model
                            - device_id
                            - vram_mb
                            - features
                      present:
                        type: boolean
                    required:
                      - present
                      - devices
                  inference:
                    type: object
                    properties:
                      cpu_only:
                        type: boolean
                      existing_service:
                        type: boolean
                      mode:
                        type: string
                      running:
                        type: boolean
                      supported:
                        type: boolean
                    required:
                      - supported
                      - mode
                      - existing_service
                      - running
                  network:
                    type: object
                    properties:
                      orchestrator_reachable:
                        type: boolean
                      outbound_policy:
                        type: string
                    required:
                      - orchestrator_reachable
                      - outbound_policy
                  node:
                    type: object
                    properties:
                      labels:
                        type: array
                        items:
                          type: string
                      metadata:
                        type: object
                        additionalProperties:
                          type: string
                      name:
                        type: string
                      node_slug:
                        type: string
                    required:
                      - node_slug
                      - labels
                  npu:
                    type: object
                    properties:
                      devices:
                        type: array
                        items:
                          type: object
                          properties:
                            device_id:
                              type: string
                            features:
                              type: object
                              properties:
                                cuda_capability:
                                  type: string
                                driver:
                                  type: string
                                driver_version:
                                  type: string
                                gfx_target:
                                  type: string
                                rocm:
                                  type: boolean
                            model:
                              type: string
                            vendor:
                              type: string
                            vram_free_mb:
                              type: integer
                            vram_mb:
                              type: integer
                          required:
                            - vendor
                            - model
                            - device_id
                            - vram_mb
                            - features
                      present:
                        type: boolean
                    required:
                      - present
                      - devices
                  platform:
                    type: object
                    properties:
                      arch:
                        type: string
                      distro:
                        type: string
                      kernel_version:
                        type: string
                      os:
                        type: string
                    required:
                      - os
                      - distro
                      - arch
                      - kernel_version
                  reported_at:
                    type: string
                    format: date-time
                  sandbox:
                    type: object
                    properties:
                      features:
                        type: array
                        items:
                          type: string
                      max_concurrency:
                        type: integer
                      supported:
                        type: boolean
                      unenforced_limits:
                        type: array
                        items:
                          type: string
                    required:
                      - supported
                      - features
                      - max_concurrency
                  tls:
                    type: object
                    properties:
                      trust_material_status:
                        type: string
                    required:
                      - trust_material_status
                  version:
                    type: integer
                  worker_api:
                    type: object
                    properties:
                      base_url:
                        type: string
                      preview_domain:
                        type: string
                    required:
                      - base_url
                required:
                  - version
                  - reported_at
                  - node
                  - platform
                  - container_runtime
                  - compute
                  - gpu
                  - npu
                  - sandbox
                  - network
                  - inference
                  - worker_api
                  - tls
                  - capability_hash
              capacity:
                type: integer
              ceilings:
                type: object
                properties:
                  cpu_cores:
                    type: number
                  disk_mb:
                    type: integer
                  max_pids:
                    type: integer
                  memory_mb:
                    type: integer
              config:
                type: object
                properties:
                  config_version:
                    type: string
                  effective_config_hash:
                    type: string
                  error:
                    type: object
                    properties:
                      message:
                        type: string
                      type:
                        type: string
                    required:
                      - type
                      - message
                  status:
                    type: string
                  warning:
                    type: string
                required:
                  - config_version
                  - status
              default_image:
                type: string
              gpu_fault:
                type: object
                properties:
                  fix:
                    type: string
                  reason:
                    type: string
                required:
                  - reason
                  - fix
              images:
                type: array
                items:
                  type: string
              inference:
                type: boolean
              inference_error:
                type: string
              inference_limits:
                type: object
                properties:
                  context_length:
                    type: integer
                  max_concurrency:
                    type: integer
                  notes:
                    type: array
                    items:
                      type: string
                  parallel:
                    type: integer
                required:
                  - max_concurrency
              last_seen_at:
                type: string
                format: date-time
              load:
                type: object
                properties:
                  busy_cores:
                    type: number
                  cores:
                    type: integer
                  disk:
                    type: object
                    properties:
                      floor_mb:
                        type: integer
                      free_mb:
                        type: integer
                      size_mb:
                        type: integer
                    required:
                      - size_mb
                      - free_mb
                      - floor_mb
                  free_memory_mb:
                    type: integer
                  memory_budget_mb:
                    type: integer
                  memory_mb:
                    type: integer
                required:
                  - cores
                  - busy_cores
                  - memory_mb
                  - free_memory_mb
                  - memory_budget_mb
              models:
                type: array
                items:
                  type: string
              node_id:
                type: string
              operations:
                type: array
                items:
                  type: string
              refusal:
                type: string
              release:
                type: string
              retiring:
                type: boolean
                description: It has been told to retire, and has not finished.
              sandboxes:
                type: integer
              shortage:
                type: boolean
              state:
                type: string
              stopped:
                type: boolean
                description: It is offline because it was stopped cleanly.
              withheld_tools:
                type: array
                items:
                  type: string
            required:
              - node_id
              - state
              - sandboxes
              - last_seen_at
              - release
              - capacity
              - inference
              - capabilities
              - config
      required:
        - nodes
    adminapi.PreviewList:
      type: object
      properties:
        previews:
          type: array
          items:
            type: object
            properties:
              expires_at:
                type: string
                format: date-time
              port:
                type: integer
              preview_id:
                type: string
            required:
              - preview_id
              - port
              - expires_at
      required:
        - previews
    adminapi.Retirement:
      type: object
      properties:
        error:
          type: string
          description: Why it failed.
        kept:
          type: array
          description: Once done, what the node left on its machine, and why.
          items:
            type: string
        models:
          type: array
          items:
            type: string
        node_id:
          type: string
        obstacle:
          type: string
          description: Why it cannot be retired from here, even by force, and what to do.
        sandboxes:
          type: integer
        snapshots:
          type: integer
        state:
          type: string
          enum:
            - not_begun
            - under_way
            - failed
            - done
      required:
        - node_id
        - state
        - sandboxes
        - snapshots
    adminapi.Revision:
      type: object
      properties:
        author:
          type: string
        config_version:
          type: string
        created_at:
          type: string
          format: date-time
        failure:
          type: object
          description: In the history, why nodes could not apply it.
          properties:
            message:
              type: string
            node_id:
              type: string
            nodes:
              type: integer
            status:
              type: string
          required:
            - nodes
            - node_id
            - status
            - message
        label:
          type: string
        node:
          type: string
        rollback_of:
          type: string
        settings:
          type: object
          properties:
            constraints:
              type: object
              properties:
                max_job_timeout_seconds:
                  type: integer
                  description: Longest timeout_seconds and ttl_seconds.
                max_request_bytes:
                  type: integer
                  description: Largest JSON request that a node accepts.
            inference_backend:
              type: object
              properties:
                context_length:
                  type: integer
                  description: 'Tokens that one model request may hold, from 512 to 1048576. Default: chosen from the node''s memory.'
                enabled:
                  type: boolean
                  description: false stops Ollama.
                image:
                  type: string
                  description: 'Ollama''s image. Default: chosen from the node''s accelerators.'
                models:
                  type: array
                  description: Models that each node downloads if it lacks them.
                  items:
                    type: string
                parallel:
                  type: integer
                  description: 'Requests that each model serves at once, from 1 to 64. Each needs memory for a whole context. Default: chosen from the node''s memory.'
                variant:
                  type: string
                  description: 'How Ollama computes. Default: chosen from the node''s accelerators.'
                  enum:
                    - cpu
                    - cuda
                    - rocm
                    - vulkan
            model_cache:
              type: object
              properties:
                ca_bundle_pem:
                  type: string
                  description: Certificates of authorities to trust for the cache, besides the system's.
                cache_url:
                  type: string
                  description: For example https://models.example.com.
                issue_token:
                  type: object
                  description: Have the orchestrator issue short-lived tokens in place of pull_token.
                  properties:
                    issuer:
                      type: string
                      description: The registry's auth.token.issuer. Default cynode.
                    repositories:
                      type: array
                      description: The repositories that a node may pull, such as sandboxes/python.
                      items:
                        type: string
                    service:
                      type: string
                      description: The registry's auth.token.service.
                  required:
                    - service
                    - repositories
                pull_token:
                  type: string
                  description: A static password or token. The API never shows it again.
                pull_token_expires_at:
                  type: string
                  format: date-time
                  description: When pull_token stops working. Nodes do not send it after that.
                pull_username:
                  type: string
                  description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
            policy:
              type: object
              properties:
                allow_public_downloads:
                  type: boolean
                  description: false lets nodes download only from sandbox_registries and model_cache.
                sandbox:
                  type: object
                  properties:
                    allow_device_mounts:
                      type: boolean
                      description: false forbids host devices.
                    allow_host_network:
                      type: boolean
                      description: false forbids the host's network.
                    allow_privileged:
                      type: boolean
                      description: false forbids privileged sandboxes.
                    allow_root:
                      type: boolean
                      description: false forbids allow_root, and users other than a non-root image's own. true keeps them allowed beside this policy's allowed_images.
                    allowed_egress_domains:
                      type: array
                      description: 'Domains that allowlist jobs may reach: example.com, *.example.com or *.'
                      items:
                        type: string
                    allowed_images:
                      type: array
                      description: Image references or globs that may run.
                      items:
                        type: string
                    allowed_services:
                      type: array
                      description: host:port of services that restricted and allowlist jobs may reach, private addresses included.
                      items:
                        type: string
                    default_network_policy:
                      type: string
                      description: The network of a job that does not specify one.
                      enum:
                        - none
                        - restricted
                        - allowlist
                    max_concurrency:
                      type: integer
                      description: Maximum sandboxes on one node.
                    max_cpu_cores:
                      type: number
                      description: Maximum cores for one sandbox.
                    max_memory_mb:
                      type: integer
                      description: Maximum memory for one sandbox, in MiB.
                    max_pids:
                      type: integer
                      description: Maximum processes in one sandbox.
                updates:
                  type: object
                  properties:
                    allow_service_restart:
                      type: boolean
                      description: false forbids restarting Ollama to apply a configuration.
                    poll_interval_seconds:
                      type: integer
                      description: Longest time between two polls for a configuration.
            require_digest_pinning:
              type: boolean
              description: Refuse sandbox images that are not named by digest.
            sandbox_registries:
              type: array
              description: OCI registries for sandbox images, tried in order.
              items:
                type: object
                properties:
                  ca_bundle_pem:
                    type: string
                    description: Certificates of authorities to trust for this registry, besides the system's. Podman only.
                  issue_token:
                    type: object
                    description: Have the orchestrator issue short-lived tokens in place of pull_token.
                    properties:
                      issuer:
                        type: string
                        description: The registry's auth.token.issuer. Default cynode.
                      repositories:
                        type: array
                        description: The repositories that a node may pull, such as sandboxes/python.
                        items:
                          type: string
                      service:
                        type: string
                        description: The registry's auth.token.service.
                    required:
                      - service
                      - repositories
                  pull_token:
                    type: string
                    description: A static password or token. The API never shows it again.
                  pull_token_expires_at:
                    type: string
                    format: date-time
                    description: When pull_token stops working. Nodes do not send it after that.
                  pull_username:
                    type: string
                    description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
                  registry_url:
                    type: string
                    description: For example https://registry.example.com.
                required:
                  - registry_url
        skipped:
          type: array
          description: In the answer to a rollback, the failed versions that it passed over.
          items:
            type: string
        warning:
          type: string
          description: In the answer to a push, that no node has its label.
      required:
        - config_version
        - author
        - created_at
        - settings
    adminapi.RevisionList:
      type: object
      properties:
        next_cursor:
          type: string
        revisions:
          type: array
          items:
            type: object
            properties:
              author:
                type: string
              config_version:
                type: string
              created_at:
                type: string
                format: date-time
              failure:
                type: object
                description: In the history, why nodes could not apply it.
                properties:
                  message:
                    type: string
                  node_id:
                    type: string
                  nodes:
                    type: integer
                  status:
                    type: string
                required:
                  - nodes
                  - node_id
                  - status
                  - message
              label:
                type: string
              node:
                type: string
              rollback_of:
                type: string
              settings:
                type: object
                properties:
                  constraints:
                    type: object
                    properties:
                      max_job_timeout_seconds:
                        type: integer
                        description: Longest timeout_seconds and ttl_seconds.
                      max_request_bytes:
                        type: integer
                        description: Largest JSON request that a node accepts.
                  inference_backend:
                    type: object
                    properties:
                      context_length:
                        type: integer
                        description: 'Tokens that one model request may hold, from 512 to 1048576. Default: chosen from the node''s memory.'
                      enabled:
                        type: boolean
                        description: false stops Ollama.
                      image:
                        type: string
                        description: 'Ollama''s image. Default: chosen from the node''s accelerators.'
                      models:
                        type: array
                        description: Models that each node downloads if it lacks them.
                        items:
                          type: string
                      parallel:
                        type: integer
                        description: 'Requests that each model serves at once, from 1 to 64. Each needs memory for a whole context. Default: chosen from the node''s memory.'
                      variant:
                        type: string
                        description: 'How Ollama computes. Default: chosen from the node''s accelerators.'
                        enum:
                          - cpu
                          - cuda
                          - rocm
                          - vulkan
                  model_cache:
                    type: object
                    properties:
                      ca_bundle_pem:
                        type: string
                        description: Certificates of authorities to trust for the cache, besides the system's.
                      cache_url:
                        type: string
                        description: For example https://models.example.com.
                      issue_token:
                        type: object
                        description: Have the orchestrator issue short-lived tokens in place of pull_token.
                        properties:
                          issuer:
                            type: string
                            description: The registry's auth.token.issuer. Default cynode.
                          repositories:
                            type: array
                            description: The repositories that a node may pull, such as sandboxes/python.
                            items:
                              type: string
                          service:
                            type: string
                            description: The registry's auth.token.service.
                        required:
                          - service
                          - repositories
                      pull_token:
                        type: string
                        description: A static password or token. The API never shows it again.
                      pull_token_expires_at:
                        type: string
                        format: date-time
                        description: When pull_token stops working. Nodes do not send it after that.
                      pull_username:
                        type: string
                        description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
                  policy:
                    type: object
                    properties:
                      allow_public_downloads:
                        type: boolean
                        description: false lets nodes download only from sandbox_registries and model_cache.
                      sandbox:
                        type: object
                        properties:
                          allow_device_mounts:
                            type: boolean
                            description: false forbids host devices.
                          allow_host_network:
                            type: boolean
                            description: false forbids the host's network.
                          allow_privileged:
                            type: boolean
                            description: false forbids privileged sandboxes.
                          allow_root:
                            type: boolean
                            description: false forbids allow_root, and users other than a non-root image's own. true keeps them allowed beside this policy's allowed_images.
                          allowed_egress_domains:
                            type: array
                            description: 'Domains that allowlist jobs may reach: example.com, *.example.com or *.'
                            items:
                              type: string
                          allowed_images:
                            type: array
                            description: Image references or globs that may run.
                            items:
                              type: string
                          allowed_services:
                            type: array
                            description: host:port of services that restricted and allowlist jobs may reach, private addresses included.
                            items:
                              type: string
                          default_network_policy:
                            type: string
                            description: The network of a job that does not specify one.
                            enum:
                              - none
                              - restricted
                              - allowlist
                          max_concurrency:
                            type: integer
                            description: Maximum sandboxes on one node.
                          max_cpu_cores:
                            type: number
                            description: Maximum cores for one sandbox.
                          max_memory_mb:
                            type: integer
                            description: Maximum memory for one sandbox, in MiB.
                          max_pids:
                            type: integer
                            description: Maximum processes in one sandbox.
                      updates:
                        type: object
                        properties:
                          allow_service_restart:
                            type: boolean
                            description: false forbids restarting Ollama to apply a configuration.
                          poll_interval_seconds:
                            type: integer
                            description: Longest time between two polls for a configuration.
                  require_digest_pinning:
                    type: boolean
                    description: Refuse sandbox images that are not named by digest.
                  sandbox_registries:
                    type: array
                    description: OCI registries for sandbox images, tried in order.
                    items:
                      type: object
                      properties:
                        ca_bundle_pem:
                          type: string
                          description: Certificates of authorities to trust for this registry, besides the system's. Podman only.
                        issue_token:
                          type: object
                          description: Have the orchestrator issue short-lived tokens in place of pull_token.
                          properties:
                            issuer:
                              type: string
                              description: The registry's auth.token.issuer. Default cynode.
                            repositories:
                              type: array
                              description: The repositories that a node may pull, such as sandboxes/python.
                              items:
                                type: string
                            service:
                              type: string
                              description: The registry's auth.token.service.
                          required:
                            - service
                            - repositories
                        pull_token:
                          type: string
                          description: A static password or token. The API never shows it again.
                        pull_token_expires_at:
                          type: string
                          format: date-time
                          description: When pull_token stops working. Nodes do not send it after that.
                        pull_username:
                          type: string
                          description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
                        registry_url:
                          type: string
                          description: For example https://registry.example.com.
                      required:
                        - registry_url
              skipped:
                type: array
                description: In the answer to a rollback, the failed versions that it passed over.
                items:
                  type: string
              warning:
                type: string
                description: In the answer to a push, that no node has its label.
            required:
              - config_version
              - author
              - created_at
              - settings
      required:
        - revisions
    adminapi.Revoked:
      type: object
      properties:
        id:
          type: string
        remaining:
          type: object
          properties:
            owner:
              type: string
            sandboxes:
              type: integer
            snapshots:
              type: integer
            valid_tokens:
              type: array
              items:
                type: string
          required:
            - owner
            - sandboxes
            - snapshots
      required:
        - id
    adminapi.SandboxDetail:
      type: object
      properties:
        commands:
          type: array
          items:
            type: object
            properties:
              command:
                type: string
              duration_ms:
                type: integer
              exec_id:
                type: string
              exit_code:
                type: integer
              started_at:
                type: string
                format: date-time
              status:
                type: string
            required:
              - exec_id
              - command
              - started_at
              - status
              - duration_ms
        created:
          type: boolean
        created_at:
          type: string
          format: date-time
        created_by:
          type: string
        expires_at:
          type: string
          format: date-time
        image:
          type: string
        inference_url:
          type: string
        job_id:
          type: string
        limits:
          type: object
          properties:
            cpu_cores:
              type: number
            disk_mb:
              type: integer
            max_pids:
              type: integer
            memory_mb:
              type: integer
        metadata:
          type: object
          additionalProperties:
            type: string
        node_id:
          type: string
        sandbox_id:
          type: string
        state:
          type: string
        task_id:
          type: string
        ttl_seconds:
          type: integer
        usage:
          type: object
          properties:
            cpu_seconds:
              type: number
              description: CPU time since the sandbox started.
            disk_mb:
              type: number
              description: The files that it has made or changed, in MiB.
            memory_mb:
              type: number
              description: Memory in use, in MiB, without cache that can be dropped.
            processes:
              type: integer
              description: Its processes, without CyNode's own.
        workdir:
          type: string
      required:
        - sandbox_id
        - task_id
        - job_id
        - node_id
        - image
        - state
        - workdir
        - expires_at
        - ttl_seconds
        - created
        - created_by
        - created_at
        - commands
    adminapi.SandboxList:
      type: object
      properties:
        next_cursor:
          type: string
        sandboxes:
          type: array
          items:
            type: object
            properties:
              created:
                type: boolean
              created_at:
                type: string
                format: date-time
              created_by:
                type: string
              expires_at:
                type: string
                format: date-time
              image:
                type: string
              inference_url:
                type: string
              job_id:
                type: string
              limits:
                type: object
                properties:
                  cpu_cores:
                    type: number
                  disk_mb:
                    type: integer
                  max_pids:
                    type: integer
                  memory_mb:
                    type: integer
              metadata:
                type: object
                additionalProperties:
                  type: string
              node_id:
                type: string
              sandbox_id:
                type: string
              state:
                type: string
              task_id:
                type: string
              ttl_seconds:
                type: integer
              usage:
                type: object
                properties:
                  cpu_seconds:
                    type: number
                    description: CPU time since the sandbox started.
                  disk_mb:
                    type: number
                    description: The files that it has made or changed, in MiB.
                  memory_mb:
                    type: number
                    description: Memory in use, in MiB, without cache that can be dropped.
                  processes:
                    type: integer
                    description: Its processes, without CyNode's own.
              workdir:
                type: string
            required:
              - sandbox_id
              - task_id
              - job_id
              - node_id
              - image
              - state
              - workdir
              - expires_at
              - ttl_seconds
              - created
              - created_by
              - created_at
      required:
        - sandboxes
    adminapi.SandboxUsage:
      type: object
      properties:
        interval_seconds:
          type: integer
        limits:
          type: object
          properties:
            cpu_cores:
              type: number
            disk_mb:
              type: integer
            max_pids:
              type: integer
            memory_mb:
              type: integer
        samples:
          type: array
          items:
            type: object
            properties:
              at:
                type: string
                format: date-time
              cpu_cores:
                type: number
              disk_mb:
                type: number
              memory_mb:
                type: number
              processes:
                type: integer
            required:
              - at
        unavailable:
          type: string
        usage:
          type: object
          properties:
            cpu_seconds:
              type: number
              description: CPU time since the sandbox started.
            disk_mb:
              type: number
              description: The files that it has made or changed, in MiB.
            memory_mb:
              type: number
              description: Memory in use, in MiB, without cache that can be dropped.
            processes:
              type: integer
              description: Its processes, without CyNode's own.
      required:
        - samples
    adminapi.SnapshotList:
      type: object
      properties:
        next_cursor:
          type: string
        snapshots:
          type: array
          items:
            type: object
            properties:
              created_at:
                type: string
                format: date-time
              expires_at:
                type: string
                format: date-time
              image:
                type: string
              node_id:
                type: string
              orphaned:
                type: boolean
              owner:
                type: string
              owner_name:
                type: string
              sandbox_id:
                type: string
              size_bytes:
                type: integer
              snapshot_id:
                type: string
              task_id:
                type: string
            required:
              - snapshot_id
              - sandbox_id
              - task_id
              - node_id
              - image
              - size_bytes
              - created_at
              - expires_at
      required:
        - snapshots
    adminapi.TokenList:
      type: object
      properties:
        next_cursor:
          type: string
        tokens:
          type: array
          items:
            type: object
            properties:
              created_at:
                type: string
                format: date-time
              expires_at:
                type: string
                format: date-time
              id:
                type: string
              max_sandboxes:
                type: integer
              max_snapshots:
                type: integer
              name:
                type: string
              owner:
                type: string
              rate_per_second:
                type: number
              revoked_at:
                type: string
                format: date-time
              role:
                type: string
              tools:
                type: array
                items:
                  type: string
              used_by:
                type: string
                description: The node that joined by this token, at revoked_at.
            required:
              - id
              - name
              - role
              - owner
              - created_at
      required:
        - tokens
    adminapi.ToolList:
      type: object
      properties:
        tools:
          type: array
          items:
            type: string
      required:
        - tools
    adminapi.Totals:
      type: object
      properties:
        by:
          type: string
        rows:
          type: array
          items:
            type: object
            properties:
              calls:
                type: integer
              completion_tokens:
                type: integer
              model:
                type: string
              model_calls:
                type: integer
              owner:
                type: string
              prompt_tokens:
                type: integer
              sandbox_seconds:
                type: integer
              token:
                type: string
            required:
              - sandbox_seconds
              - calls
              - model_calls
              - prompt_tokens
              - completion_tokens
        since:
          type: string
          format: date-time
        total:
          type: object
          properties:
            calls:
              type: integer
            completion_tokens:
              type: integer
            model_calls:
              type: integer
            prompt_tokens:
              type: integer
            sandbox_seconds:
              type: integer
          required:
            - sandbox_seconds
            - calls
            - model_calls
            - prompt_tokens
            - completion_tokens
        truncated:
          type: boolean
        until:
          type: string
          format: date-time
      required:
        - by
        - since
        - until
        - rows
        - total
    adminapi.Verdict:
      type: object
      properties:
        id:
          type: string
        kind:
          type: string
        reason:
          type: string
        subject:
          type: string
        used_by:
          type: string
          description: The node that joined by this token.
        valid:
          type: boolean
      required:
        - valid
    fleetconfig.Document:
      type: object
      properties:
        constraints:
          type: object
          properties:
            max_job_timeout_seconds:
              type: integer
              description: Longest timeout_seconds and ttl_seconds.
            max_request_bytes:
              type: integer
              description: Largest JSON request that a node accepts.
        inference_backend:
          type: object
          properties:
            context_length:
              type: integer
              description: 'Tokens that one model request may hold, from 512 to 1048576. Default: chosen from the node''s memory.'
            enabled:
              type: boolean
              description: false stops Ollama.
            image:
              type: string
              description: 'Ollama''s image. Default: chosen from the node''s accelerators.'
            models:
              type: array
              description: Models that each node downloads if it lacks them.
              items:
                type: string
            parallel:
              type: integer
              description: 'Requests that each model serves at once, from 1 to 64. Each needs memory for a whole context. Default: chosen from the node''s memory.'
            variant:
              type: string
              description: 'How Ollama computes. Default: chosen from the node''s accelerators.'
              enum:
                - cpu
                - cuda
                - rocm
                - vulkan
        model_cache:
          type: object
          properties:
            ca_bundle_pem:
              type: string
              description: Certificates of authorities to trust for the cache, besides the system's.
            cache_url:
              type: string
              description: For example https://models.example.com.
            issue_token:
              type: object
              description: Have the orchestrator issue short-lived tokens in place of pull_token.
              properties:
                issuer:
                  type: string
                  description: The registry's auth.token.issuer. Default cynode.
                repositories:
                  type: array
                  description: The repositories that a node may pull, such as sandboxes/python.
                  items:
                    type: string
                service:
                  type: string
                  description: The registry's auth.token.service.
              required:
                - service
                - repositories
            pull_token:
              type: string
              description: A static password or token. The API never shows it again.
            pull_token_expires_at:
              type: string
              format: date-time
              description: When pull_token stops working. Nodes do not send it after that.
            pull_username:
              type: string
              description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
        policy:
          type: object
          properties:
            allow_public_downloads:
              type: boolean
              description: false lets nodes download only from sandbox_registries and model_cache.
            sandbox:
              type: object
              properties:
                allow_device_mounts:
                  type: boolean
                  description: false forbids host devices.
                allow_host_network:
                  type: boolean
                  description: false forbids the host's network.
                allow_privileged:
                  type: boolean
                  description: false forbids privileged sandboxes.
                allow_root:
                  type: boolean
                  description: false forbids allow_root, and users other than a non-root image's own. true keeps them allowed beside this policy's allowed_images.
                allowed_egress_domains:
                  type: array
                  description: 'Domains that allowlist jobs may reach: example.com, *.example.com or *.'
                  items:
                    type: string
                allowed_images:
                  type: array
                  description: Image references or globs that may run.
                  items:
                    type: string
                allowed_services:
                  type: array
                  description: host:port of services that restricted and allowlist jobs may reach, private addresses included.
                  items:
                    type: string
                default_network_policy:
                  type: string
                  description: The network of a job that does not specify one.
                  enum:
                    - none
                    - restricted
                    - allowlist
                max_concurrency:
                  type: integer
                  description: Maximum sandboxes on one node.
                max_cpu_cores:
                  type: number
                  description: Maximum cores for one sandbox.
                max_memory_mb:
                  type: integer
                  description: Maximum memory for one sandbox, in MiB.
                max_pids:
                  type: integer
                  description: Maximum processes in one sandbox.
            updates:
              type: object
              properties:
                allow_service_restart:
                  type: boolean
                  description: false forbids restarting Ollama to apply a configuration.
                poll_interval_seconds:
                  type: integer
                  description: Longest time between two polls for a configuration.
        require_digest_pinning:
          type: boolean
          description: Refuse sandbox images that are not named by digest.
        sandbox_registries:
          type: array
          description: OCI registries for sandbox images, tried in order.
          items:
            type: object
            properties:
              ca_bundle_pem:
                type: string
                description: Certificates of authorities to trust for this registry, besides the system's. Podman only.
              issue_token:
                type: object
                description: Have the orchestrator issue short-lived tokens in place of pull_token.
                properties:
                  issuer:
                    type: string
                    description: The registry's auth.token.issuer. Default cynode.
                  repositories:
                    type: array
                    description: The repositories that a node may pull, such as sandboxes/python.
                    items:
                      type: string
                  service:
                    type: string
                    description: The registry's auth.token.service.
                required:
                  - service
                  - repositories
              pull_token:
                type: string
                description: A static password or token. The API never shows it again.
              pull_token_expires_at:
                type: string
                format: date-time
                description: When pull_token stops working. Nodes do not send it after that.
              pull_username:
                type: string
                description: If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token.
              registry_url:
                type: string
                description: For example https://registry.example.com.
            required:
              - registry_url
        version:
          type: integer
          description: The format's version, 1.
    nodeapi.Admission:
      type: object
      properties:
        known:
          type: boolean
        removed:
          type: boolean
      required:
        - known
    nodeapi.HeartbeatReply:
      type: object
      properties:
        config_head:
          type: string
        destroy:
          type: array
          items:
            type: string
        interval_ms:
          type: integer
        keep_events:
          type: boolean
        keys_digest:
          type: string
        retire:
          type: object
          properties:
            all_models:
              type: boolean
        version:
          type: integer
        want_inventory:
          type: boolean
        want_reports:
          type: boolean
      required:
        - version
        - interval_ms
        - config_head
        - keys_digest
    nodeapi.SandboxUsage:
      type: object
      properties:
        interval_seconds:
          type: integer
        limits:
          type: object
          properties:
            cpu_cores:
              type: number
            disk_mb:
              type: integer
            max_pids:
              type: integer
            memory_mb:
              type: integer
        samples:
          type: array
          items:
            type: object
            properties:
              at:
                type: string
                format: date-time
              cpu_cores:
                type: number
              disk_mb:
                type: number
              memory_mb:
                type: number
              processes:
                type: integer
            required:
              - at
        usage:
          type: object
          properties:
            cpu_seconds:
              type: number
              description: CPU time since the sandbox started.
            disk_mb:
              type: number
              description: The files that it has made or changed, in MiB.
            memory_mb:
              type: number
              description: Memory in use, in MiB, without cache that can be dropped.
            processes:
              type: integer
              description: Its processes, without CyNode's own.
      required:
        - samples
    nodeapi.SignedConfig:
      type: object
      properties:
        token:
          type: string
      required:
        - token
    rest.None:
      type: object
      properties: {}
    rest.Problem:
      type: object
      properties:
        code:
          type: string
        detail:
          type: string
        status:
          type: integer
        title:
          type: string
        type:
          type: string
      required:
        - type
        - title
        - status
        - detail
        - code
    token.Keyring:
      type: object
      properties:
        keys:
          type: array
          items:
            type: array
            items:
              type: integer
        revoked:
          type: array
          items:
            type: string
      required:
        - keys
  securitySchemes:
    admin:
      type: http
      scheme: bearer
      description: An admin token.
    agent:
      type: http
      scheme: bearer
      description: An agent token.
    node:
      type: http
      scheme: bearer
      description: A node's JWT.
    signed:
      type: http
      scheme: bearer
      description: A token that an orchestrator signed for this server.
