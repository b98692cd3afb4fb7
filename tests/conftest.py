from hypothesis import HealthCheck, settings

# No test is timed: a first example may wait for a kernel to compile, or for Unicode's tables.
settings.register_profile("untimed", deadline=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")
