// The next node is locked before this one is let go.
// expect: race-free
// protects: lock: next visits
#include <pthread.h>
#include <stdlib.h>

struct node { pthread_mutex_t lock; int visits; struct node *next; };
static struct node head = { PTHREAD_MUTEX_INITIALIZER };

static void *append(void *arg) {
  struct node *at = &head, *last = calloc(1, sizeof *last);
  if (!last) return arg;
  pthread_mutex_init(&last->lock, 0);
  pthread_mutex_lock(&at->lock);
  while (at->next) {
    struct node *next = at->next;
    pthread_mutex_lock(&next->lock); // break: if (!arg) { at = next; at->visits++; continue; } pthread_mutex_lock(&next->lock);
    pthread_mutex_unlock(&at->lock); // break: pthread_mutex_unlock(&at->lock); at->visits++;
    at = next;
    at->visits++;
  }
  at->next = last;
  pthread_mutex_unlock(&at->lock);
  return arg;
}

int main(void) {
  pthread_t t;
  for (int i = 0; i < 4; i++) pthread_create(&t, 0, append, 0);
  return 0;
}
