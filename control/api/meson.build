api = declare_dependency(
  dependencies: [router, protocols, service],
  link_with: static_library(
    'api',
    'capture_method.c', 'events.c', 'explain.c', 'explain_advice.c', 'explain_findings.c',
    'methods.c', 'rates.c', 'router_metrics.c', 'tree_methods.c', 'views.c', 'watch.c',
    dependencies: [router, protocols, service],
  ),
)
