"""Command line, configuration schema, tracking, reports and studies."""
