// A pointer that callers get in a field may come back.
// expect: race-free
#include <pthread.h>

struct item { int count; };
struct list { struct item *items[2]; };
struct view { struct item *item; };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct item busy, idle;
static struct view view = {&idle}; // break: static struct view view = {&busy};

void tick(void) {
  pthread_mutex_lock(&mutex);
  busy.count++;
  pthread_mutex_unlock(&mutex);
}

void fill(struct list *list) {
  pthread_mutex_lock(&mutex);
  list->items[0] = &idle; // break: list->items[0] = &busy;
  pthread_mutex_unlock(&mutex);
}

struct view *look(void) { return &view; }
int peek(struct item *item) { return item->count; }
