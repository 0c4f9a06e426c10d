# Copy this file to add your site's partition, account or qos. docs/cluster.md lists the keys.
description: One core and 4 GB for each fold or trial
time: 120
cpus_per_task: 1
mem: 4G
array_size: 200
