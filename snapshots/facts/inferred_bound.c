// A library with no assertion. Its invariant still states the bounds, and that `closed` is set once.
// expect: race-free modular
// expect: readable
// protects: lock: used head closed
// fact: lock: used capacity
// fact: lock: head capacity
// order: closed set-once
#include <pthread.h>
#include <stdlib.h>

struct chute {
  pthread_mutex_t lock;
  pthread_cond_t not_full, not_empty;
  size_t capacity, used, head;
  int closed;
  void **slots;
};

struct chute *chute_new(size_t capacity) {
  struct chute *c = capacity ? calloc(1, sizeof *c) : NULL;
  if (!c) return NULL;
  if (!(c->slots = calloc(capacity, sizeof *c->slots))) { free(c); return NULL; }
  c->capacity = capacity;
  pthread_mutex_init(&c->lock, NULL);
  pthread_cond_init(&c->not_full, NULL);
  pthread_cond_init(&c->not_empty, NULL);
  return c;
}

int chute_put(struct chute *c, void *item) {
  pthread_mutex_lock(&c->lock);
  while (c->used == c->capacity && !c->closed) pthread_cond_wait(&c->not_full, &c->lock);
  int open = !c->closed;
  if (open) c->slots[(c->head + c->used++) % c->capacity] = item;
  pthread_cond_signal(&c->not_empty);
  pthread_mutex_unlock(&c->lock);
  return open;
}

void *chute_get(struct chute *c) {
  void *item = NULL;
  pthread_mutex_lock(&c->lock);
  while (c->used == 0 && !c->closed) pthread_cond_wait(&c->not_empty, &c->lock);
  if (c->used > 0) {
    item = c->slots[c->head];
    if (++c->head == c->capacity) c->head = 0;
    c->used--;
  }
  pthread_cond_signal(&c->not_full);
  pthread_mutex_unlock(&c->lock);  // break: pthread_mutex_unlock(&c->lock); c->head = 0;
  return item;
}

void chute_close(struct chute *c) {
  pthread_mutex_lock(&c->lock);
  c->closed = 1;
  pthread_cond_broadcast(&c->not_full);
  pthread_cond_broadcast(&c->not_empty);
  pthread_mutex_unlock(&c->lock);
}

#ifdef CLIENT
static void *client_run(void *h) { chute_put(h, h); chute_get(h); return 0; }
int main(void) {
  pthread_t t[3];
  void *h = chute_new(2);
  for (int i = 0; i < 3; i++) pthread_create(&t[i], 0, client_run, h);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
}
#endif
