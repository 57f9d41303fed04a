# A RayJob for the KubeRay operator: it starts a cluster, runs one study and removes the cluster.
# The image needs Ray, the hyperwoa wheel and your study's folder at /study. See docs/clusters.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: hyperwoa
spec:
  # Pods have no lasting disk, so the results go to object storage.
  entrypoint: cd /study && hyperwoa run curve-fit.toml --out s3://YOUR-BUCKET/curve-fit
  shutdownAfterJobFinishes: true
  backoffLimit: 2                         # a second try resumes where the first one stopped
  rayClusterSpec:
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
