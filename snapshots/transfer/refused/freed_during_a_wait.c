// A timed wait still uses the condition of a node that another thread frees.
// assumes: freed-condition
#include <pthread.h>
#include <stdlib.h>

struct waiter { struct waiter *next; pthread_cond_t woken; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct waiter *top;

void sleep_a_while(void) {
  struct waiter *w = calloc(1, sizeof *w);
  struct timespec until = {1, 0};
  if (!w) return;
  pthread_mutex_lock(&lock);
  w->next = top;
  top = w;
  pthread_cond_timedwait(&w->woken, &lock, &until);
  pthread_mutex_unlock(&lock);
}

void dismiss(void) {
  pthread_mutex_lock(&lock);
  struct waiter *w = top;
  if (w) top = w->next;
  pthread_mutex_unlock(&lock);
  free(w);
}
