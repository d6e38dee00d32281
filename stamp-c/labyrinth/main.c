/* labyrinth: connects pairs of cells in a grid by routes that do not cross. */
#include <stdio.h>

#include "maze.h"
#include "options.h"
#include "report.h"
#include "team.h"

/* Breaks the first route that has any cells, or takes it out of the maze without a trace. */
static void damage_maze(Maze *maze, Damage damage)
{
    for (long i = 0; i < maze->connection_count && damage != DAMAGE_NONE; i++) {
        Route *route = maze->connections[i].route;
        if (route == NULL || route->length == 0)
            continue;
        if (damage == DAMAGE_VALUE) {
            route->cells[route->length / 2]++;
        } else {
            for (long j = 0; j < route->length; j++)
                maze->occupant[route->cells[j]] = NULL;
            maze->connections[i].route = NULL;
            free(route);
        }
        return;
    }
}

int main(int argc, char **argv)
{
    Costs costs = {.step = {1, 1, 2}, .bend = 1};
    const char *path = NULL;
    bool print = false;
    long threads = 1, side = 128, layers = 3, paths = 0, seed = 1;
    const Option options[] = {
        INTEGER_OPTION('b', costs.bend, 0, MAX_COST, "cost of a bend"),
        TEXT_OPTION('i', path, "maze to route (default: generated)"),
        SWITCH_OPTION('p', print, "print the routed maze"),
        THREADS_OPTION('t', threads),
        INTEGER_OPTION('x', costs.step[0], 1, MAX_COST, "cost of a step along x"),
        INTEGER_OPTION('y', costs.step[1], 1, MAX_COST, "cost of a step along y"),
        INTEGER_OPTION('z', costs.step[2], 1, MAX_COST, "cost of a step along z"),
        INTEGER_OPTION('g', side, 2, 2048, "width and height of the generated maze"),
        INTEGER_OPTION('l', layers, 1, 2048, "its layers"),
        INTEGER_OPTION('n', paths, 0, MAX_CELLS, "its paths; 0 means as many as -g"),
        SEED_OPTION('S', seed),
    };
    Damage damage = parse_options(argc, argv, "Routes paths through a maze by Lee's algorithm.",
                                  options, LENGTH_OF(options));
    if (paths == 0)
        paths = side;

    Maze maze = path == NULL ? maze_generate(side, layers, paths, seed) : maze_read(path);
    printf("Maze dimensions = %ld x %ld x %ld\nPaths to route  = %ld\n", maze.size[0], maze.size[1],
           maze.size[2], maze.connection_count);

    runtime_start();
    double seconds = route_all(&maze, &costs, threads);
    runtime_stop();

    damage_maze(&maze, damage);
    long routed = 0;
    for (long i = 0; i < maze.connection_count; i++)
        routed += maze.connections[i].route != NULL;
    printf("Paths routed    = %ld\nElapsed time    = %f seconds\n", routed, seconds);
    if (print)
        maze_print(&maze);
    maze_check(&maze);
    if (check_passed())
        puts("Verification passed.");
    maze_destroy(&maze);
    return report_result(seconds);
}
