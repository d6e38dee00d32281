#include "maze.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "input.h"
#include "random.h"

static Cell cell_at(const Maze *maze, long x, long y, long z)
{
    return (Cell)(x + 1 + (y + 1) * maze->stride[1] + (z + 1) * maze->stride[2]);
}

static Maze create_maze(long width, long height, long depth)
{
    Maze maze = {
        .size = {width, height, depth},
        .stride = {1, (Cell)(width + 2), (Cell)((width + 2) * (height + 2))},
        .cell_count = (width + 2) * (height + 2) * (depth + 2),
    };
    maze.occupant = allocate(maze.cell_count, sizeof *maze.occupant);
    maze.terrain = allocate(maze.cell_count, 1);
    memset(maze.terrain, WALL, (size_t)maze.cell_count);
    for (long z = 0; z < depth; z++)
        for (long y = 0; y < height; y++)
            memset(maze.terrain + cell_at(&maze, 0, y, z), OPEN, (size_t)width);
    return maze;
}

static long squared_span(const Maze *maze, Cell a, Cell b)
{
    long sum = 0;
    for (int axis = AXES - 1; axis >= 0; axis--) {
        long difference = a / maze->stride[axis] - b / maze->stride[axis];
        sum += difference * difference;
        a %= maze->stride[axis];
        b %= maze->stride[axis];
    }
    return sum;
}

static void add_connection(Maze *maze, Cell source, Cell destination)
{
    long index = maze->connection_count++;
    maze->connections =
        make_room(maze->connections, &maze->connection_capacity, index, sizeof(Connection));
    maze->connections[index] = (Connection){
        .source = source,
        .destination = destination,
        .number = index + 1,
        .squared_span = squared_span(maze, source, destination),
    };
    maze->terrain[source] = maze->terrain[destination] = TERMINAL;
}

/* STAMP's order: the longer first, and of two equal ones the later. */
static int compare_connections(const void *left, const void *right)
{
    const Connection *a = left, *b = right;
    long lead = a->squared_span != b->squared_span ? a->squared_span - b->squared_span
                                                   : a->number - b->number;
    return (lead < 0) - (lead > 0);
}

static void sort_connections(Maze *maze)
{
    qsort(maze->connections, (size_t)maze->connection_count, sizeof(Connection),
          compare_connections);
}

static Cell claim_random_cell(Maze *maze, Random *random)
{
    Cell cell;
    do
        cell = (Cell)random_below(random, maze->cell_count);
    while (maze->terrain[cell] != OPEN);
    maze->terrain[cell] = TERMINAL;
    return cell;
}

Maze maze_generate(long side, long layers, long connections, long seed)
{
    if ((side + 2) * (side + 2) > MAX_CELLS / (layers + 2))
        die("%ld x %ld x %ld is too large: the most is %d cells, border included", side, side,
            layers, MAX_CELLS);
    if (2 * connections > side * side * layers)
        die("%ld paths (-n) have more ends than the maze has cells", connections);
    Random random = random_stream(seed, 0);
    Maze maze = create_maze(side, side, layers);
    for (long i = 0; i < connections; i++) {
        Cell source = claim_random_cell(&maze, &random);
        add_connection(&maze, source, claim_random_cell(&maze, &random));
    }
    sort_connections(&maze);
    return maze;
}

static Maze read_size(Input *input)
{
    input_require_line(input, "the size, 'd X Y Z',");
    const char *kind = input_word(input, "'d'");
    if (strcasecmp(kind, "d") != 0)
        input_fail(input, "the size, 'd X Y Z', must come first, not '%.40s'", kind);
    long width = input_integer(input, "the width", 1, MAX_CELLS);
    long height = input_integer(input, "the height", 1, MAX_CELLS);
    long depth = input_integer(input, "the depth", 1, MAX_CELLS);
    input_end_line(input);
    if ((width + 2) * (height + 2) > MAX_CELLS / (depth + 2))
        input_fail(input, "%ld x %ld x %ld is too large: the most is %d cells, border included",
                   width, height, depth, MAX_CELLS);
    return create_maze(width, height, depth);
}

static Cell read_cell(Input *input, const Maze *maze, Terrain forbidden)
{
    long x = input_integer(input, "x", 0, maze->size[0] - 1);
    long y = input_integer(input, "y", 0, maze->size[1] - 1);
    long z = input_integer(input, "z", 0, maze->size[2] - 1);
    Cell cell = cell_at(maze, x, y, z);
    if (maze->terrain[cell] == forbidden)
        input_fail(input, "(%ld, %ld, %ld) is both a wall and the end of a path", x, y, z);
    return cell;
}

Maze maze_read(const char *path)
{
    Input input = input_open(path);
    Maze maze = read_size(&input);
    while (input_next_line(&input)) {
        const char *kind = input_word(&input, "'p' or 'w'");
        if (strcasecmp(kind, "p") == 0) {
            Cell source = read_cell(&input, &maze, WALL);
            Cell destination = read_cell(&input, &maze, WALL);
            if (source == destination)
                input_fail(&input, "the path ends where it starts");
            add_connection(&maze, source, destination);
        } else if (strcasecmp(kind, "w") == 0) {
            maze.terrain[read_cell(&input, &maze, TERMINAL)] = WALL;
        } else {
            input_fail(&input, "a line must start with 'p' or 'w', not '%.40s'", kind);
        }
        input_end_line(&input);
    }
    if (maze.connection_count == 0)
        input_fail(&input, "the file ends where a path, 'p X Y Z X Y Z', should follow");
    input_close(&input);
    sort_connections(&maze);
    return maze;
}

/* In STAMP's layout: a row for each x. Routes are numbered from 1, and other cells show a code. */
void maze_print(const Maze *maze)
{
    static const long CODES[] = {[TERMINAL] = 0, [OPEN] = -1, [WALL] = -2};
    long *shown = allocate(maze->cell_count, sizeof *shown);
    for (long cell = 0; cell < maze->cell_count; cell++)
        shown[cell] = CODES[maze->terrain[cell]];
    for (long i = 0, routed = 0; i < maze->connection_count; i++) {
        const Route *route = maze->connections[i].route;
        routed += route != NULL;
        for (long j = 0; route != NULL && j < route->length; j++)
            shown[route->cells[j]] = routed;
    }
    puts("\nRouted Maze:");
    for (long z = 0; z < maze->size[2]; z++) {
        printf("[z = %ld]\n", z);
        for (long x = 0; x < maze->size[0]; x++) {
            for (long y = 0; y < maze->size[1]; y++)
                printf("%4ld", shown[cell_at(maze, x, y, z)]);
            putchar('\n');
        }
        putchar('\n');
    }
    free(shown);
}

void maze_destroy(Maze *maze)
{
    for (long i = 0; i < maze->connection_count; i++)
        free(maze->connections[i].route);
    free(maze->connections);
    free(maze->occupant);
    free(maze->terrain);
}
