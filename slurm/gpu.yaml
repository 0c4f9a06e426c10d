# Copy this file to add your site's partition, account or qos. docs/cluster.md lists the keys.
description: One GPU, four cores and 16 GB for each fold or trial
time: 120
gres: gpu:1
cpus_per_task: 4
mem: 16G
array_size: 50
