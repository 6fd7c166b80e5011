"""The built-in configs, installed as the package `bcirun_conf`."""
