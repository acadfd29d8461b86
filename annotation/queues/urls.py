from django.urls import path

from annotation.queues.pages import listing

urlpatterns = [
    path("", listing.queue_list, name="queue_list"),
]
