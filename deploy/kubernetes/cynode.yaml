# Two orchestrators on a PostgreSQL that you provide. Set the image and --public-url, then:
#
#   kubectl create secret generic cynode --from-literal=database-url=postgres://...
#   kubectl apply -f cynode.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cynode
spec:
  replicas: 2
  selector:
    matchLabels: {app: cynode}
  template:
    metadata:
      labels: {app: cynode}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      containers:
        - name: orchestrator
          image: localhost/cynode:latest
          imagePullPolicy: IfNotPresent
          args: [orchestrator, --listen, "0.0.0.0:12080", --public-url, "https://cynode.example.com:12080"]
          env:
            - name: CYNODE_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: cynode, key: database-url}
          ports: [{containerPort: 12080}]
          readinessProbe:
            httpGet: {path: /readyz, port: 12080, scheme: HTTPS}
            periodSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          volumeMounts: [{name: state, mountPath: /cynode}]
      volumes: [{name: state, emptyDir: {}}]
---
apiVersion: v1
kind: Service
metadata:
  name: cynode
spec:
  type: LoadBalancer
  selector: {app: cynode}
  ports: [{name: https, port: 12080}]
