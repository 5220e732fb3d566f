openrpc_source = custom_target(
  input: 'openrpc.json', output: 'openrpc.c',
  command: [embed, 'openrpc_document', '@INPUT@', '@OUTPUT@'],
)

api = declare_dependency(
  dependencies: [router, protocols, service],
  link_with: static_library(
    'api',
    'capture_method.c', 'events.c', 'explain.c', 'explain_advice.c', 'explain_findings.c',
    'lsp_methods.c', 'methods.c', 'rates.c', 'router_metrics.c', 'tree_methods.c', 'views.c',
    'watch.c', openrpc_source,
    dependencies: [router, protocols, service],
  ),
)
