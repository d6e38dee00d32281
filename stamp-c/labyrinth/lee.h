/* Lee's algorithm on one worker's private map of the maze. */
#ifndef LABYRINTH_LEE_H
#define LABYRINTH_LEE_H

#include "maze.h"

typedef struct {
    Cell cell;
    uint32_t cost;
} Reached;

/* First in, first out. */
typedef struct {
    Reached *entries;
    long first, end;
} Front;

typedef struct {
    const Maze *maze;
    const Costs *costs;
    uint32_t *map;    /* the labels before a search: BLOCKED or UNREACHED */
    uint32_t *labels; /* the cost of reaching each cell */
    Front fronts[AXES];
    Cell *path; /* the result */
    long path_length;
} Search;

Search search_create(const Maze *maze, const Costs *costs);
void search_destroy(Search *search);

/* Marks the route's cells as blocked on the map. */
void search_avoid(Search *search, const Route *route);

/* Fills in `path`. Returns false if the map has no way through. */
bool search_path(Search *search, Cell source, Cell destination);

#endif
