#include "lib/graph.h"

#include <stdlib.h>

bool graph_index(struct graph *graph)
{
	uint32_t *first = graph->first_out = calloc(graph->node_count + 2, sizeof(*first));

	graph->out = calloc(graph->arc_count + 1, sizeof(*graph->out));
	if (first == NULL || graph->out == NULL)
		return false;
	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		first[graph->arcs[arc].from + 2]++;
	for (uint32_t node = 0; node < graph->node_count; node++)
		first[node + 2] += first[node + 1];
	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		graph->out[first[graph->arcs[arc].from + 1]++] = arc;
	return true;
}

void graph_free(struct graph *graph)
{
	free(graph->arcs);
	free(graph->first_out);
	free(graph->out);
	*graph = (struct graph){0};
}

bool paths_init(struct paths *paths, const struct graph *graph)
{
	size_t count = (size_t)graph->node_count + 1;

	*paths =
		(struct paths){calloc(count, sizeof(double)), calloc(count, sizeof(uint32_t)),
			       calloc(count, sizeof(uint32_t)), calloc(count, sizeof(uint32_t)), 0};
	return paths->distance != NULL && paths->arc != NULL && paths->heap != NULL &&
	       paths->place != NULL;
}

void paths_free(struct paths *paths)
{
	free(paths->distance);
	free(paths->arc);
	free(paths->heap);
	free(paths->place);
	*paths = (struct paths){0};
}

void paths_clear(struct paths *paths, const struct graph *graph)
{
	paths->heap_size = 0;
	for (uint32_t node = 0; node < graph->node_count; node++) {
		paths->distance[node] = INFINITY;
		paths->arc[node] = GRAPH_NONE;
		paths->place[node] = GRAPH_NONE;
	}
}

static void put(struct paths *paths, uint32_t place, uint32_t node)
{
	paths->heap[place] = node;
	paths->place[node] = place;
}

void paths_raise(struct paths *paths, uint32_t node)
{
	uint32_t place = paths->place[node] != GRAPH_NONE ? paths->place[node] : paths->heap_size++;

	for (; place > 0 && paths->distance[paths->heap[(place - 1) / 2]] > paths->distance[node];
	     place = (place - 1) / 2)
		put(paths, place, paths->heap[(place - 1) / 2]);
	put(paths, place, node);
}

uint32_t paths_take_nearest(struct paths *paths)
{
	const double *distance = paths->distance;
	uint32_t nearest = paths->heap[0];
	uint32_t size = --paths->heap_size;
	uint32_t last = paths->heap[size];
	uint32_t place = 0;

	for (uint32_t child; (child = 2 * place + 1) < size; place = child) {
		child += child + 1 < size &&
			 distance[paths->heap[child + 1]] < distance[paths->heap[child]];
		if (distance[paths->heap[child]] >= distance[last])
			break;
		put(paths, place, paths->heap[child]);
	}
	put(paths, place, last);
	paths->place[nearest] = GRAPH_NONE;
	return nearest;
}

void paths_grow(struct paths *paths, const struct graph *graph, const double *weights)
{
	for (uint32_t node = 0; node < graph->node_count; node++) {
		if (paths->distance[node] < INFINITY)
			paths_raise(paths, node);
	}
	while (paths->heap_size > 0) {
		uint32_t node = paths_take_nearest(paths);

		for (uint32_t i = graph->first_out[node]; i < graph->first_out[node + 1]; i++) {
			uint32_t arc = graph->out[i];
			uint32_t next = graph->arcs[arc].to;
			double distance = paths->distance[node] + weights[arc];

			if (distance < paths->distance[next]) {
				paths->distance[next] = distance;
				paths->arc[next] = arc;
				paths_raise(paths, next);
			}
		}
	}
}

void paths_from(struct paths *paths, const struct graph *graph, const double *weights,
		uint32_t start)
{
	paths_clear(paths, graph);
	paths->distance[start] = 0;
	paths_grow(paths, graph, weights);
}
