"""Workers in the jobs of a batch queue: Slurm, PBS, SGE, LSF or HTCondor.

cluster_file.py   the user's choice of queue and jobs, and the job script
site_settings.py  the defaults in a site's jobqueue.yaml
walltime.py       how long a job and its workers may run
commands.py       submitting, finding and cancelling one job
job_pool.py       keeping enough jobs in the queue
"""
