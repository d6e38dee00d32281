/* A three-dimensional grid, and pairs of cells to connect by routes that do not cross. */
#ifndef LABYRINTH_MAZE_H
#define LABYRINTH_MAZE_H

#include <stdint.h>

#include "queue.h"

enum { AXES = 3, DIRECTIONS = 2 * AXES };

/* An index into the grid, which has a border of walls so that every cell has six neighbours. */
typedef int32_t Cell;

typedef enum { OPEN, WALL, TERMINAL } Terrain;

typedef struct Route {
    const struct Route *older; /* the route committed before this one */
    long length;
    Cell cells[]; /* between the two terminals, from the destination's side */
} Route;

typedef struct {
    QueueLink link;
    Cell source, destination;
    long number;       /* its place in the input, from 1 */
    long squared_span; /* of the straight line between its ends */
    Route *route;      /* NULL if there is no way through */
    long times_taken;
} Connection;

typedef struct {
    long size[AXES];
    Cell stride[AXES];
    long cell_count;
    uint8_t *terrain;
    const Route **occupant; /* of each cell; shared between the workers */
    Connection *connections; /* in the order of routing: the longest first */
    long connection_count, connection_capacity;
} Maze;

/* Direction 2a leads up along axis a, and 2a + 1 down. */
static inline Cell maze_step(const Maze *maze, Cell cell, int direction)
{
    return cell + (direction % 2 == 0 ? 1 : -1) * maze->stride[direction / 2];
}

/* maze.c */

/* Layers of `side` by `side` cells, with connections between random cells. */
Maze maze_generate(long side, long layers, long connections, long seed);

/* Lines "d X Y Z" (the size, first), "p X Y Z X Y Z" (a connection) and "w X Y Z" (a wall). */
Maze maze_read(const char *path);
void maze_print(const Maze *maze);
void maze_destroy(Maze *maze);

/* router.c */

typedef struct {
    long step[AXES];
    long bend;
} Costs;

/* Keeps the cost of any route within 32 bits. */
enum { MAX_COST = 50, MAX_CELLS = 1 << 26 };

/* Returns the seconds taken. */
double route_all(Maze *maze, const Costs *costs, long threads);

/* check.c */

void maze_check(const Maze *maze);

#endif
