#include "maze.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "input.h"
#include "random.h"

enum { GENERATED_LAYERS = 3 };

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

static void add_connection(Maze *maze, Cell source, Cell destination)
{
    maze->connections = make_room(maze->connections, &maze->connection_capacity,
                                  maze->connection_count, sizeof(Connection));
    maze->connections[maze->connection_count++] =
        (Connection){.source = source, .destination = destination};
    maze->terrain[source] = maze->terrain[destination] = TERMINAL;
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

Maze maze_generate(long side, long seed)
{
    Random random = random_stream(seed, 0);
    Maze maze = create_maze(side, side, GENERATED_LAYERS);
    for (long i = 0; i < side; i++) {
        Cell source = claim_random_cell(&maze, &random);
        add_connection(&maze, source, claim_random_cell(&maze, &random));
    }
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
    return maze;
}

/* Each connection's cells show its number, from 1. */
void maze_print(const Maze *maze)
{
    long *numbers = allocate(maze->cell_count, sizeof *numbers);
    for (long i = 0; i < maze->connection_count; i++) {
        const Connection *connection = &maze->connections[i];
        numbers[connection->source] = numbers[connection->destination] = i + 1;
        for (long j = 0; connection->route != NULL && j < connection->route->length; j++)
            numbers[connection->route->cells[j]] = i + 1;
    }
    for (long z = 0; z < maze->size[2]; z++) {
        printf("[z = %ld]\n", z);
        for (long y = 0; y < maze->size[1]; y++) {
            for (long x = 0; x < maze->size[0]; x++) {
                Cell cell = cell_at(maze, x, y, z);
                if (numbers[cell] != 0)
                    printf(" %3ld", numbers[cell]);
                else
                    printf("   %c", maze->terrain[cell] == WALL ? '#' : '.');
            }
            putchar('\n');
        }
    }
    free(numbers);
}

void maze_destroy(Maze *maze)
{
    for (long i = 0; i < maze->connection_count; i++)
        free(maze->connections[i].route);
    free(maze->connections);
    free(maze->occupant);
    free(maze->terrain);
}
