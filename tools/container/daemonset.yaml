# oamstack on every node of a Kubernetes cluster; docs/containers.md describes it.
apiVersion: v1
kind: ConfigMap
metadata:
  name: oamstack
data:
  # A drop-in file. It is read after the example configuration, which runs OAM and LLDP on the wired ports.
  cluster.toml: |
    # [[port]]
    # match = ["eth1", "eth2"]
    # on_peer_lost = "hold"
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: oamstack
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: oamstack}
  template:
    metadata:
      labels: {app.kubernetes.io/name: oamstack}
    spec:
      hostNetwork: true
      automountServiceAccountToken: false
      nodeSelector: {kubernetes.io/os: linux}
      # A node with a bad link may get a taint. To evict the daemon then would put that link back in service.
      tolerations: [{operator: Exists}]
      priorityClassName: system-node-critical
      containers:
        - name: oamstack
          image: localhost/oamstack  # put the name in your own registry here
          imagePullPolicy: IfNotPresent
          # No CPU limit: a throttled daemon sends its keep-alives late.
          resources:
            requests: {cpu: 100m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [NET_RAW, NET_ADMIN, NET_BIND_SERVICE]
          volumeMounts:
            - {name: config, mountPath: /etc/oamstack.d, readOnly: true}
            - {name: run, mountPath: /run/oamstack}
            - {name: state, mountPath: /var/lib/oamstack}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: oamstack}
        - name: run
          hostPath: {path: /run/oamstack, type: DirectoryOrCreate}
        - name: state
          hostPath: {path: /var/lib/oamstack, type: DirectoryOrCreate}
        - name: tmp
          emptyDir: {}
