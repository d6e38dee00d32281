/* One long transaction routes a connection: it searches the worker's private map, then claims the
 * path's cells in the shared grid. If one is taken, the map was out of date, and it aborts.
 *
 * Reading the whole grid would make every two routes conflict. Instead, committed routes form a
 * list that never changes behind its head, and a worker brings its map up to date from that. */
#include <string.h>

#include "lee.h"
#include "team.h"

enum { BLOCK_ROUTE, BLOCK_NEXT };

typedef struct {
    Queue pending; /* of Connection */
    Maze *maze;
    const Costs *costs;
    _Alignas(CACHE_LINE) const Route *newest;
} Board;

typedef struct {
    Board *board;
    Search search;
    const Route *newest_on_map;
    const Route *newest_seen;
    Connection *connection; /* the one in hand */
    Route *route;           /* what its last attempt laid */
} Router;

static void look_at_board(Router *router, bool take_connection)
{
    if (take_connection)
        router->connection = queue_pop(&router->board->pending);
    router->newest_seen = TX_LOAD(router->board->newest);
}

static void refresh(Router *router, bool take_connection)
{
    ATOMIC(BLOCK_NEXT, look_at_board(router, take_connection));
}

static void update_map(Router *router)
{
    const Route *route = router->newest_seen;
    for (; route != router->newest_on_map; route = route->older)
        search_avoid(&router->search, route);
    router->newest_on_map = router->newest_seen;
}

/* Returns false if another route is in the way. Finding no path at all is final, because cells
 * are never given back. */
static bool lay_route(Router *router)
{
    Search *search = &router->search;
    const Route **occupant = router->board->maze->occupant;
    router->route = NULL;
    if (!search_path(search, router->connection->source, router->connection->destination))
        return true;
    for (long i = 0; i < search->path_length; i++)
        if (TX_LOAD(occupant[search->path[i]]) != NULL)
            return false;

    size_t cell_bytes = (size_t)search->path_length * sizeof(Cell);
    Route *route = tx_malloc(sizeof *route + cell_bytes);
    route->length = search->path_length;
    memcpy(route->cells, search->path, cell_bytes);
    for (long i = 0; i < route->length; i++)
        TX_STORE(occupant[route->cells[i]], route);
    route->older = TX_LOAD(router->board->newest);
    TX_STORE(router->board->newest, route);
    router->route = route;
    return true;
}

static bool try_route(Router *router)
{
    bool settled;
    ATOMIC_TRY(BLOCK_ROUTE, settled, lay_route(router));
    return settled;
}

static void run_worker(const Worker *worker, void *context)
{
    (void)worker;
    Board *board = context;
    Router router = {.board = board, .search = search_create(board->maze, board->costs)};
    refresh(&router, true);
    while (router.connection != NULL) {
        update_map(&router);
        bool settled = try_route(&router);
        if (settled) {
            router.connection->route = router.route;
            router.connection->times_taken++;
        }
        refresh(&router, settled);
    }
    search_destroy(&router.search);
}

double route_all(Maze *maze, const Costs *costs, long threads)
{
    Board board = {.maze = maze, .costs = costs};
    for (long i = 0; i < maze->connection_count; i++)
        queue_preload(&board.pending, &maze->connections[i].link);
    return team_run(threads, run_worker, &board);
}
