# A RayJob for the KubeRay operator: it starts a cluster, runs one study and removes the cluster.
# Build the image from cluster/Dockerfile. See docs/clusters.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: hyperwoa
spec:
  # Pods have no lasting disk, so the results go to object storage.
  # One plain command: the operator pastes it into a shell line, where `a && b` would submit only `a`.
  # Any exit code but 0 rebuilds the cluster, which a finished study with a failed run does not need.
  entrypoint: python /opt/hyperwoa/job.py /study/curve-fit.toml --out s3://YOUR-BUCKET/curve-fit --allow-failures
  shutdownAfterJobFinishes: true
  backoffLimit: 2                         # a second try resumes where the first one stopped
  rayClusterSpec:                         # the operator itself raises each node's limit on open files
    rayVersion: "2.61.0"                  # the image's, from constraints.txt; authOptions needs it
    authOptions: {mode: token}            # or the pods get no token, and Ray does not start
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"                     # keeps the driver's pod free of runs
      template:
        spec:
          containers:
            - name: head
              image: YOUR-IMAGE
              envFrom:
                - secretRef: {name: s3-credentials}   # only the driver writes results
              resources:
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: YOUR-IMAGE
                resources:
                  limits: {cpu: "8", memory: 16Gi}
