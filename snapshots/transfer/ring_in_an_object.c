// A ring whose sentinel lies in a heap object. A search finds the node that is taken out.
// expect: race-free modular readable
#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>

struct ring { struct ring *next, *previous; };
struct timer { int id; struct ring ring; };
struct clock { pthread_mutex_t lock; struct ring timers; };
#define TIMER(link) ((struct timer *)((char *)(link) - offsetof(struct timer, ring)))

struct clock *clock_new(void) {
  struct clock *c = malloc(sizeof *c);
  if (!c) return NULL;
  pthread_mutex_init(&c->lock, NULL);
  c->timers.next = c->timers.previous = &c->timers;
  return c;
}

void clock_set(struct clock *c, int id) {
  struct timer *t = malloc(sizeof *t);
  if (!t) return;
  t->id = id;
  pthread_mutex_lock(&c->lock);
  t->ring.next = &c->timers;
  t->ring.previous = c->timers.previous;
  c->timers.previous->next = &t->ring;
  c->timers.previous = &t->ring;
  pthread_mutex_unlock(&c->lock);
}

void clock_cancel(struct clock *c, int id) {
  pthread_mutex_lock(&c->lock);
  for (struct ring *at = c->timers.next; at != &c->timers; at = at->next) {
    if (TIMER(at)->id == id) {
      at->previous->next = at->next;
      at->next->previous = at->previous;  // break: ;
      pthread_mutex_unlock(&c->lock);
      free(TIMER(at));
      return;
    }
  }
  pthread_mutex_unlock(&c->lock);
}
