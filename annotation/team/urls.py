from django.urls import path

from annotation.team.link_views import follow_link

urlpatterns = [
    path("link/<str:token>/", follow_link, name="link"),
]
