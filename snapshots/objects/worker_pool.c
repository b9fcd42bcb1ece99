// A library: a thread pool. Its destructor takes the last handle, and gets the rest back by joining the pool's
// threads.
// expect: race-free modular
// expect: readable
// protects: lock: first last busy closing
// requires-held: next_chore lock
// takes: crew_give lock
#include <pthread.h>
#include <stdlib.h>

struct chore { struct chore *next; void (*run)(void *); void *argument; };
struct crew {
  pthread_mutex_t lock;
  pthread_cond_t wake, idle;
  struct chore *first, *last;
  int busy, closing, size;
  pthread_t *hands;
};

static struct chore *next_chore(struct crew *c) {
  struct chore *job = c->first;
  if (job && !(c->first = job->next)) c->last = NULL;
  return job;
}

static void *hand(void *argument) {
  struct crew *c = argument;
  pthread_mutex_lock(&c->lock);
  for (;;) {
    struct chore *job;
    while (!(job = next_chore(c)) && !c->closing) pthread_cond_wait(&c->wake, &c->lock);
    if (!job) break;
    c->busy++;
    pthread_mutex_unlock(&c->lock);
    job->run(job->argument);
    free(job);  // break: free(job); c->busy += 0 * c->closing;
    pthread_mutex_lock(&c->lock);
    if (--c->busy == 0 && !c->first) pthread_cond_broadcast(&c->idle);
  }
  pthread_mutex_unlock(&c->lock);
  return NULL;
}

struct crew *crew_hire(int size) {
  struct crew *c = calloc(1, sizeof *c);
  if (!c || size < 1 || !(c->hands = calloc(size, sizeof *c->hands))) abort();
  pthread_mutex_init(&c->lock, NULL);
  pthread_cond_init(&c->wake, NULL);
  pthread_cond_init(&c->idle, NULL);
  c->size = size;
  for (int i = 0; i < size; i++)
    if (pthread_create(&c->hands[i], NULL, hand, c)) abort();
  return c;
}

int crew_give(struct crew *c, void (*run)(void *), void *argument) {
  struct chore *job = malloc(sizeof *job);
  if (!job) return -1;
  *job = (struct chore){NULL, run, argument};
  pthread_mutex_lock(&c->lock);
  if (c->last) c->last->next = job; else c->first = job;
  c->last = job;
  pthread_cond_signal(&c->wake);
  pthread_mutex_unlock(&c->lock);
  return 0;
}

void crew_wait(struct crew *c) {
  pthread_mutex_lock(&c->lock);
  while (c->first || c->busy) pthread_cond_wait(&c->idle, &c->lock);
  pthread_mutex_unlock(&c->lock);
}

void crew_dismiss(struct crew *c) {
  pthread_mutex_lock(&c->lock);
  c->closing = 1;
  pthread_cond_broadcast(&c->wake);
  pthread_mutex_unlock(&c->lock);
  for (int i = 0; i < c->size; i++) pthread_join(c->hands[i], NULL);  // break: for (int i = 1; i < c->size; i++) pthread_join(c->hands[i], NULL);
  pthread_mutex_destroy(&c->lock);
  free(c->hands);
  free(c);
}

#ifdef CLIENT
static void nothing(void *p) {}
static void *client_run(void *h) { crew_give(h, nothing, 0); return 0; }
int main(void) {
  pthread_t t[3];
  void *h = crew_hire(2);
  for (int i = 0; i < 3; i++) pthread_create(&t[i], 0, client_run, h);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
  crew_dismiss(h);
}
#endif
