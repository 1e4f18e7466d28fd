"""From overrides on the command line to validated objects."""

from sv_models.lazy import lazy_names

# In the first release this was the module of the schemas, and a user's study may name the type of its `config`.
__getattr__ = lazy_names(__name__, dict.fromkeys(["FitConfig", "JobConfig", "PriceConfig", "Tracking"], "schema"))
