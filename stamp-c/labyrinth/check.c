/* Routes are unbroken and share no cell, and a connection with no route is truly cut off. */
#include "maze.h"
#include "report.h"

static bool are_adjacent(const Maze *maze, Cell a, Cell b)
{
    for (int direction = 0; direction < DIRECTIONS; direction++)
        if (maze_step(maze, a, direction) == b)
            return true;
    return false;
}

static void check_route(const Maze *maze, long index, bool *used)
{
    const Connection *connection = &maze->connections[index];
    const Route *route = connection->route;
    long number = connection->number;
    Cell previous = connection->destination;
    for (long i = 0; i < route->length; i++) {
        Cell cell = route->cells[i];
        if (!expect(are_adjacent(maze, previous, cell) && maze->terrain[cell] == OPEN,
                    "path %ld has a gap or runs through an obstacle", number))
            return;
        expect(!used[cell], "path %ld crosses another", number);
        expect(maze->occupant[cell] == route, "the grid does not show path %ld", number);
        used[cell] = true;
        previous = cell;
    }
    expect(are_adjacent(maze, previous, connection->source), "path %ld stops short", number);
}

/* Labels each connected region of free cells with its first cell. Other cells get 0, a wall. */
static Cell *label_regions(const Maze *maze, const bool *used)
{
    Cell *region = allocate(maze->cell_count, sizeof *region);
    Cell *stack = allocate(maze->cell_count, sizeof *stack);
    for (Cell start = 0; start < maze->cell_count; start++) {
        if (maze->terrain[start] != OPEN || used[start] || region[start] != 0)
            continue;
        long depth = 0;
        stack[depth++] = region[start] = start;
        while (depth > 0) {
            Cell cell = stack[--depth];
            for (int direction = 0; direction < DIRECTIONS; direction++) {
                Cell next = maze_step(maze, cell, direction);
                if (maze->terrain[next] == OPEN && !used[next] && region[next] == 0) {
                    region[next] = start;
                    stack[depth++] = next;
                }
            }
        }
    }
    free(stack);
    return region;
}

static bool can_connect(const Maze *maze, const Cell *region, const Connection *connection)
{
    for (int out = 0; out < DIRECTIONS; out++) {
        Cell entered = region[maze_step(maze, connection->source, out)];
        for (int in = 0; in < DIRECTIONS && entered != 0; in++)
            if (region[maze_step(maze, connection->destination, in)] == entered)
                return true;
    }
    return are_adjacent(maze, connection->source, connection->destination);
}

void maze_check(const Maze *maze)
{
    bool *used = allocate(maze->cell_count, sizeof *used);
    for (long i = 0; i < maze->connection_count; i++) {
        long times = maze->connections[i].times_taken;
        expect(times == 1, "path %ld was worked on %ld times", maze->connections[i].number, times);
        if (maze->connections[i].route != NULL)
            check_route(maze, i, used);
    }
    for (long cell = 0; cell < maze->cell_count; cell++)
        expect(used[cell] || maze->occupant[cell] == NULL, "cell %ld is taken by no path", cell);

    Cell *region = label_regions(maze, used);
    for (long i = 0; i < maze->connection_count; i++)
        if (maze->connections[i].route == NULL)
            expect(!can_connect(maze, region, &maze->connections[i]),
                   "path %ld has no route, but there is room for one", maze->connections[i].number);
    free(region);
    free(used);
}
