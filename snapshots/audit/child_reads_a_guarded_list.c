// A library whose child handler walks a list that another thread may have been changing.
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

struct pipe_end { struct pipe_end *next; int fd; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct pipe_end *ends;

static void close_all(void) {
  for (struct pipe_end *e = ends; e; e = e->next) close(e->fd);  // finding: lock-after-fork
}
__attribute__((constructor)) static void set_up(void) { pthread_atfork(NULL, NULL, close_all); }
void remember(int fd) {
  struct pipe_end *e = malloc(sizeof *e);
  if (!e) return;
  e->fd = fd;
  pthread_mutex_lock(&lock);
  e->next = ends;
  ends = e;
  pthread_mutex_unlock(&lock);
}
