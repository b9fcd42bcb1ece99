// A queue behind a pointer, with a capacity that is an input, and indices that wrap.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

struct queue {
  pthread_mutex_t lock;
  pthread_cond_t changed;
  int capacity, count, head;
  long put, taken;
};

static void push(struct queue *queue) {
  pthread_mutex_lock(&queue->lock);
  while (queue->count >= queue->capacity) pthread_cond_wait(&queue->changed, &queue->lock); // break: while (queue->count > queue->capacity) pthread_cond_wait(&queue->changed, &queue->lock);
  queue->count++;
  queue->put++;
  pthread_cond_broadcast(&queue->changed);
  pthread_mutex_unlock(&queue->lock);
}

static void pop(struct queue *queue) {
  pthread_mutex_lock(&queue->lock);
  while (!queue->count) pthread_cond_wait(&queue->changed, &queue->lock);
  assert(queue->count > 0 && queue->count <= queue->capacity); // proved
  assert(queue->head < queue->capacity); // proved
  assert(queue->taken < queue->put); // proved
  if (++queue->head == queue->capacity) queue->head = 0; // break: ++queue->head;
  queue->count--;
  queue->taken++;
  pthread_cond_broadcast(&queue->changed);
  pthread_mutex_unlock(&queue->lock);
}

static void *produce(void *queue) { for (;;) push(queue); }
static void *consume(void *queue) { for (;;) pop(queue); }

int main(int argc, char **argv) {
  struct queue *queue = calloc(1, sizeof *queue);
  if (!queue || argc < 1) return 1;
  pthread_mutex_init(&queue->lock, 0);
  pthread_cond_init(&queue->changed, 0);
  queue->capacity = argc;
  pthread_t thread;
  pthread_create(&thread, 0, produce, queue);
  pthread_create(&thread, 0, produce, queue);
  pthread_create(&thread, 0, consume, queue);
  consume(queue);
}
