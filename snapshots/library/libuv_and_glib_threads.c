// expect: race-free
// The threads and locks of libuv and glib.
#include <stddef.h>

typedef struct { long words[5]; } uv_mutex_t;
int uv_mutex_init(uv_mutex_t *);
void uv_mutex_lock(uv_mutex_t *), uv_mutex_unlock(uv_mutex_t *);
int uv_thread_create(unsigned long *, void (*)(void *), void *), uv_thread_join(unsigned long *);
typedef union { void *p; unsigned i[2]; } GMutex;
struct _GThread *g_thread_new(const char *, void *(*)(void *), void *);
void g_mutex_lock(GMutex *), g_mutex_unlock(GMutex *), *g_thread_join(struct _GThread *);

static uv_mutex_t uv_lock;
static GMutex g_lock;
static int uv_count, g_count;

static void uv_work(void *arg) {
  uv_mutex_lock(&uv_lock);  // break: ;
  uv_count++;
  uv_mutex_unlock(&uv_lock);
}
static void *g_work(void *arg) {
  g_mutex_lock(&g_lock);  // break: ;
  g_count++;
  g_mutex_unlock(&g_lock);
  return arg;
}
int main(void) {
  unsigned long id;
  uv_mutex_init(&uv_lock);
  uv_thread_create(&id, uv_work, NULL);
  struct _GThread *thread = g_thread_new("work", g_work, NULL);
  uv_work(NULL);
  g_work(NULL);
  uv_thread_join(&id);
  g_thread_join(thread);
  return uv_count;
}
