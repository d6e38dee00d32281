#include "lee.h"

#include <string.h>

/* BLOCKED is below every cost, so a wave never improves on it. */
enum { BLOCKED = 0, SOURCE_COST = 1 };
static const uint32_t UNREACHED = UINT32_MAX;

Search search_create(const Maze *maze, const Costs *costs)
{
    Search search = {
        .maze = maze,
        .costs = costs,
        .map = allocate(maze->cell_count, sizeof(uint32_t)),
        .labels = allocate(maze->cell_count, sizeof(uint32_t)),
        .path = allocate(maze->cell_count, sizeof(Cell)),
    };
    for (long cell = 0; cell < maze->cell_count; cell++)
        search.map[cell] = maze->terrain[cell] == OPEN ? UNREACHED : BLOCKED;
    for (int axis = 0; axis < AXES; axis++)
        search.fronts[axis].entries = allocate(maze->cell_count, sizeof(Reached));
    return search;
}

void search_destroy(Search *search)
{
    free(search->map);
    free(search->labels);
    free(search->path);
    for (int axis = 0; axis < AXES; axis++)
        free(search->fronts[axis].entries);
}

void search_avoid(Search *search, const Route *route)
{
    for (long i = 0; i < route->length; i++)
        search->map[route->cells[i]] = BLOCKED;
}

static void reach(Search *search, Front *front, Cell cell, uint32_t cost)
{
    if (cost < search->labels[cell]) {
        search->labels[cell] = cost;
        front->entries[front->end++] = (Reached){cell, cost};
    }
}

/* Steps along one axis all cost the same, so each front is sorted and takes a cell once at most.
 * The cheapest cell of all is at the head of one of them. */
static const Reached *take_cheapest(Search *search)
{
    Front *best = NULL;
    for (Front *front = search->fronts; front < search->fronts + AXES; front++)
        if (front->first < front->end &&
            (best == NULL || front->entries[front->first].cost < best->entries[best->first].cost))
            best = front;
    return best == NULL ? NULL : &best->entries[best->first++];
}

static bool expand(Search *search, Cell source, Cell destination)
{
    const Maze *maze = search->maze;
    memcpy(search->labels, search->map, (size_t)maze->cell_count * sizeof(uint32_t));
    search->labels[source] = search->labels[destination] = UNREACHED;
    for (int axis = 0; axis < AXES; axis++)
        search->fronts[axis].first = search->fronts[axis].end = 0;
    reach(search, &search->fronts[0], source, SOURCE_COST);

    const Reached *next;
    while ((next = take_cheapest(search)) != NULL && next->cell != destination) {
        for (int axis = 0; axis < AXES; axis++) {
            uint32_t cost = next->cost + (uint32_t)search->costs->step[axis];
            reach(search, &search->fronts[axis], next->cell + maze->stride[axis], cost);
            reach(search, &search->fronts[axis], next->cell - maze->stride[axis], cost);
        }
    }
    return next != NULL;
}

/* The lowest neighbour of `cell`. A change from `heading`, if there is one, costs a bend. */
static int best_direction(const Search *search, Cell cell, int heading)
{
    /* Ties go as they do in STAMP, so that the same paths fit: +z, -z, +x, +y, -x, -y. */
    static const int PREFERENCE[DIRECTIONS] = {4, 5, 0, 2, 1, 3};
    int best = 0;
    long least = INT64_MAX;
    for (int rank = 0; rank < DIRECTIONS; rank++) {
        int direction = PREFERENCE[rank];
        uint32_t label = search->labels[maze_step(search->maze, cell, direction)];
        if (label == BLOCKED || label >= search->labels[cell])
            continue;
        long cost = label + (heading >= 0 && direction != heading ? search->costs->bend : 0);
        if (cost < least) {
            least = cost;
            best = direction;
        }
    }
    return best;
}

bool search_path(Search *search, Cell source, Cell destination)
{
    if (!expand(search, source, destination))
        return false;
    search->path_length = 0;
    int heading = -1;
    for (Cell cell = destination;;) {
        heading = best_direction(search, cell, heading);
        cell = maze_step(search->maze, cell, heading);
        if (cell == source)
            return true;
        search->path[search->path_length++] = cell;
    }
}
